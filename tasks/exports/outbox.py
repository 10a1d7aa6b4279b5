"""OUT/NETWORK/outbox: the one place for importers. A file there has all that they have not yet taken.

An importer takes a file by moving it away. A publication first writes its files aside, under `.outbox/`.
They are moved in once latest.json names the run: at once, or after a kill by whoever next holds the lock.
"""

import json
import shutil
from pathlib import Path
from typing import Final, TypeAlias

import numpy as np
import pandas as pd

from safetystock.tasks.config.export_options import Export
from safetystock.tasks.exports.rows import ExportRows
from safetystock.tasks.exports.sending import EXPORTS
from safetystock.tasks.exports.writing import write_rows
from safetystock.tasks.runs.network_runs import NetworkRuns
from safetystock.tasks.runs.publications import Entry
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import EXPORTED
from safetystock.tasks.support.errors import InputError
from safetystock.tasks.support.files import flush_folders, write_text, writing
from safetystock.tasks.support.membership import is_among

OUTBOX: Final = "outbox"
_ASIDE: Final = ".outbox"
_CONTENTS: Final = "contents.json"

# For each file of a publication, the stages that it has rows for. None stands for all.
Contents: TypeAlias = dict[str, list[str] | None]


def prepare_delivery(history: NetworkRuns, run: StoredRun) -> None:
    """Write aside the files of a run that is about to be published."""
    deliver(history)
    log = _log(history)
    earlier = _contents(_aside(history, log)) or {}
    folder = history.folder / _ASIDE / f"{len(log) + 1}-{run.folder.name}"
    shutil.rmtree(folder, ignore_errors=True)
    is_newest = all(entry["run_id"] < run.folder.name for entry in log)
    previous = run.manifest.previous
    follows_on = is_newest and bool(log) and previous is not None and previous.run_id == log[0]["run_id"]
    contents: Contents = {}
    for export in (each for each in run.settings.export if each.file):
        name = export.name
        if export.table == "orders" and not is_newest:
            # Its proposals were delivered, or a later run's were. Only the latest run's own may stay.
            contents |= {name: None} if log[0]["run_id"] == run.folder.name else {}
        elif export.min_change is not None and follows_on and name in earlier:
            waiting = earlier[name] if (history.folder / OUTBOX / name).exists() else []
            contents[name] = _write_changes(run, export, waiting, folder / OUTBOX / name)
        else:
            whole = name if export.min_change is None else f"all/{name}"
            _copy(run.folder / EXPORTS / whole, folder / OUTBOX / name)
            contents[name] = None
    if contents or earlier:
        (history.folder / OUTBOX).mkdir(exist_ok=True)
        dropped = sorted(earlier.keys() - contents.keys())
        write_text(folder / _CONTENTS, json.dumps({"files": contents, "dropped": dropped}))
        flush_folders(folder)


def deliver(history: NetworkRuns) -> None:
    """Move in what is left of the latest run's files. The caller holds the lock."""
    if not (history.folder / _ASIDE).is_dir():
        return
    folder = _aside(history, _log(history))
    outbox = history.folder / OUTBOX
    if _contents(folder) is not None:
        outbox.mkdir(exist_ok=True)
        for name in json.loads((folder / _CONTENTS).read_bytes())["dropped"]:
            (outbox / Path(name).name).unlink(missing_ok=True)
        for file in sorted(folder.glob(f"{OUTBOX}/*")):
            file.replace(outbox / file.name)
        flush_folders(outbox)
    for other in (history.folder / _ASIDE).iterdir():
        if other != folder:
            shutil.rmtree(other, ignore_errors=True)


def _write_changes(run: StoredRun, export: Export, waiting: list[str] | None, path: Path) -> list[str] | None:
    """This run's changes, and the rows of the stages that are still `waiting`. Returns all those stages."""
    state = run.read(EXPORTED)
    state = state[state["file"] == export.name]
    is_due = state["is_sent"] | (waiting is None or is_among(state["stage"], pd.Index(waiting, dtype="str")))
    if is_due.equals(state["is_sent"]):
        _copy(run.folder / EXPORTS / export.name, path)
    else:
        rows, _ = ExportRows(run, run.manifest).of(export)
        # With the numbers that they were sent with, as later changes are counted from those.
        numbers = np.array(state["numbers"].tolist())
        rows[rows.select_dtypes("float").columns] = np.where(numbers == -1, np.nan, numbers)
        write_rows(export, rows[is_due.to_numpy()], path)
    return None if is_due.all() else state["stage"][is_due].tolist()


def _copy(source: Path, target: Path) -> None:
    """No link, as an importer may write to its file."""
    with writing(target) as draft:
        shutil.copyfile(source, draft)


def _log(history: NetworkRuns) -> list[Entry]:
    """A damaged one is begun anew by the next publication."""
    try:
        return history.publications
    except InputError:
        return []


def _aside(history: NetworkRuns, log: list[Entry]) -> Path:
    return history.folder / _ASIDE / f"{len(log)}-{log[0]['run_id'] if log else ''}"


def _contents(folder: Path) -> Contents | None:
    """None where that is not known. The next publication then delivers whole files."""
    try:
        return dict(json.loads((folder / _CONTENTS).read_bytes())["files"])
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return None
