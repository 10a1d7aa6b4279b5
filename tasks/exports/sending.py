"""Writing a run's exports, with the small changes held back."""

import hashlib
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.config.export_options import Export
from safetystock.tasks.exports.orders import require_stock
from safetystock.tasks.exports.rows import ExportRows
from safetystock.tasks.exports.writing import guarded_stages, write_rows
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.runs.run import PREVIOUS, Step
from safetystock.tasks.schema.artifacts.published import EXPORTED
from safetystock.tasks.schema.storage import as_lists, no_rows
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import first_few

EXPORTS: Final = "exports"


def write_erp_exports(step: Step, manifest: Manifest) -> None:
    """A what-if or a backfilled night writes none, so that it cannot be imported by mistake."""
    path, states = f"{PREVIOUS}/{EXPORTED.file_name}", [no_rows(EXPORTED)]
    is_live = not (manifest.is_what_if or manifest.backfill)
    if is_live:
        require_stock(step)
    if exports := [each for each in step.settings.export if each.is_shaped and is_live]:
        source = ExportRows(step, manifest)
        before = step.read(EXPORTED, path=path) if (step.folder / path).exists() else states[0]
    for export in exports:
        rows, findings = source.of(export)
        step.note(findings)
        sent = rows
        if export.into:  # its rows are only checked here, and are written when the run is published
            continue
        if export.table == "plan":
            states.append(_after_sending(step, export, rows, before[before["file"] == export.file]))
            sent = rows[states[-1]["is_sent"].to_numpy()]
        _write(step, export, sent, f"{EXPORTS}/{export.file}")
        if export.min_change is not None:
            _write(step, export, rows, f"{EXPORTS}/all/{export.file}")
        if len(stages := guarded_stages(export, rows)):
            message = f"In {export.file}, {_named(stages)} got an apostrophe, so as to be no formula."
            remedy = "If no spreadsheet opens the file, set guard_formulas = false under its [[export]]."
            step.note(Finding("export_guarded", message, remedy))
    step.write(EXPORTED, pd.concat(states[1:] or states, ignore_index=True))


def _write(step: Step, export: Export, rows: pd.DataFrame, path: str) -> None:
    write_rows(export, rows, step.folder / path)
    step.wrote(path, len(rows))


def _after_sending(step: Step, export: Export, rows: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """The rows of EXPORTED. A row that is held back keeps its old numbers, so that small changes add up."""
    shape = export.model_dump_json(include={"columns"}) + (repr(list(rows)) if export.system else "")
    layout = hashlib.sha256(shape.encode()).hexdigest()[:16]
    stocked = np.array([(each > 0).any() for each in before["numbers"]], np.bool_)
    if len(gone := pd.Index(before["stage"][stocked]).difference(rows.index)):
        message = f"{_named(gone)} had levels in {export.file}, and no row is left to change them."
        step.note(Finding("export_left", message, "Clear them in the ERP system if that is right."))
    numbers = rows.select_dtypes("float").fillna(-1.0).to_numpy(copy=True)
    is_sent = np.ones(len(rows), np.bool_)
    known = before[(before["layout"] == layout) & is_among(before["stage"], rows.index)]
    if export.min_change is not None and len(known):
        at, old = rows.index.get_indexer(pd.Index(known["stage"])), np.array(known["numbers"].tolist())
        is_sent[at] = (np.abs(numbers[at] - old) > (export.min_change + 1e-12) * np.maximum(old, 0.0)).any(
            axis=1
        )
        numbers[at] = np.where(is_sent[at, None], numbers[at], old)
    return pd.DataFrame(
        {
            "file": export.file,
            "layout": layout,
            "stage": rows.index,
            "numbers": as_lists(numbers),
            "is_sent": is_sent,
        }
    )


def _named(stages: pd.Index) -> str:
    return first_few([repr(stage) for stage in stages], 5)
