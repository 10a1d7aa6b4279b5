"""A network's folder under OUT: its runs, which of them is published, and the lock that orders changes."""

import getpass
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Final

from filelock import FileLock, Timeout

from safetystock.tasks.errors import Fault, InputError
from safetystock.tasks.files import write_text, writing
from safetystock.tasks.progress import progress
from safetystock.tasks.runs.manifest import MANIFEST, Manifest

LATEST: Final = "latest.json"
PUBLICATIONS: Final = "published.jsonl"


@dataclass(frozen=True)
class History:
    """The folder OUT/NETWORK."""

    folder: Path

    @property
    def runs(self) -> list[Path]:
        """Oldest first."""
        return sorted(path.parent for path in self.folder.glob(f"runs/[!.]*/{MANIFEST}"))

    @property
    def sweeps(self) -> list[Path]:
        """Those that have ended, oldest first."""
        return sorted(path.parent for path in self.folder.glob("sweeps/[!.]*/sweep.parquet"))

    @property
    def latest(self) -> Path | None:
        """The published run."""
        path = self.folder / LATEST
        try:
            return self.folder / "runs" / Path(json.loads(path.read_bytes())["run_id"]).name
        except FileNotFoundError:
            return None
        except (ValueError, KeyError, TypeError) as error:
            remedy = "Name the right run with `safetystock publish RUN`."
            raise InputError(Fault("This file is damaged.", remedy, str(path))) from error

    @property
    def ever_published(self) -> set[str]:
        path = self.folder / PUBLICATIONS
        lines = path.read_bytes().splitlines() if path.exists() else []
        latest = {self.latest.name} if self.latest else set()
        return latest | {json.loads(line)["run_id"] for line in lines if line.strip()}

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Wait until no other run, publication or pruning of this network is under way."""
        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / ".lock")
        try:
            lock.acquire(timeout=0)
        except Timeout:
            progress.info(f"Waiting for another run of {self.folder.name} to end.")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()

    def make_latest(self, manifest: Manifest, approved: bool = False) -> None:
        """Publish a complete run. The caller holds the lock."""
        entry = {
            "run_id": manifest.run_id,
            "published_at": datetime.now(UTC).isoformat(timespec="seconds"),
            "approved_by": _user() if approved else None,
        }
        log = self.folder / PUBLICATIONS
        earlier = log.read_text(encoding="utf-8") if log.exists() else ""
        # The log is drafted first, so that a full disk stops the publication before it takes effect.
        with writing(log) as draft:
            draft.write_text(earlier + json.dumps(entry) + "\n", encoding="utf-8")
            write_text(self.folder / LATEST, json.dumps(entry, indent=2) + "\n")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # containers run under ids that have no name
        return str(os.getuid())


def history_of(source_folder: Path, out: Path) -> History:
    """A network has the name of its folder as it was given: a link to tonight's drop keeps its own name."""
    return History(out / Path(os.path.normpath(source_folder.absolute())).name)


def histories(out: Path) -> list[History]:
    return [History(runs.parent) for runs in sorted(out.glob("*/runs"))]


def find_history(network: str | Path, out: Path) -> History:
    """By the network's name, its input folder, or its folder under OUT."""
    if (Path(network) / "runs").is_dir():
        return History(Path(network))
    history = history_of(Path(network), out)
    if not (history.folder / "runs").is_dir():
        known = ", ".join(other.folder.name for other in histories(out)) or "none"
        message = f"{out} has no runs of this network. Networks there: {known}."
        raise InputError(Fault(message, "Check the name, or give --out.", value=str(network)))
    return history


def find_run(run: str | Path, out: Path) -> Path:
    """A run's folder, from that folder, its id, or a network's name or folder for its published run."""
    given = Path(run)
    if (given / MANIFEST).is_file():
        return given
    by_id = [found for history in histories(out) if (found := history.folder / "runs" / given.name).is_dir()]
    if given.name not in ("", "..") and len(by_id) == 1:
        return by_id[0]
    if by_id and given.name not in ("", ".."):
        raise InputError(Fault("Several networks have such a run.", "Give its folder.", value=str(run)))
    history = History(given) if (given / "runs").is_dir() else history_of(given, out)
    if latest := history.latest:
        return latest
    remedy = "Give a run's folder, an id from `safetystock runs`, or a network's name; check --out."
    raise InputError(Fault(f"There is no such run, or published network, in {out}.", remedy, value=str(run)))
