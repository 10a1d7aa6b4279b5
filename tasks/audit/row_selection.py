"""Picking rows out of a run's table, and writing them elsewhere."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Final

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from safetystock.tasks.report.plan_csv import write_csv
from safetystock.tasks.runs.manifest import MANIFEST
from safetystock.tasks.runs.run import INPUTS, findings_so_far
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER
from safetystock.tasks.schema.catalogue import artifact_named
from safetystock.tasks.schema.storage import as_table
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.faults import did_you_mean
from safetystock.tasks.support.files import writing

STAGE_COLUMNS: Final = ("stage", "parent", "component", "product")


def select_rows(
    run_folder: Path, name: str, stages: Sequence[str], places: Mapping[str, Sequence[str]]
) -> pa.Table:
    """`places` has the wanted values of `site` and `item`, if any."""
    run, artifact = StoredRun(run_folder), artifact_named(name)
    if run.manifest.format_version < artifact.since:
        message = f"This run has no table {artifact.name}, as the release that wrote it had none."
        raise InputError(Fault(message, "Run its inputs/ again, or choose a later run.", str(run_folder)))
    # A failed run has not gathered its findings yet.
    gathered = artifact is not FINDINGS or run.manifest.state == "complete"
    if gathered:
        run.read(artifact, artifact.column_names[:1])
        # As it was stored, since another release may have had other columns.
        table = pq.ParquetFile(run_folder / artifact.file_name).read()
    else:
        table = as_table(artifact, findings_so_far(run_folder))
    for by, wanted in places.items():
        table = _at(run, table, by, wanted) if wanted else table
    if not stages:
        return table
    columns = [table[column] for column in STAGE_COLUMNS if column in table.column_names]
    if not columns:
        raise InputError(Fault(f"The table {artifact.name} names no stages.", "Leave out --stage."))
    known = {stage for column in columns for stage in pc.unique(column).drop_null().to_pylist()}
    known |= set(run.read(STAGE_MASTER, ["stage"])["stage"]) if run.has(STAGE_MASTER) else set()
    if unknown := [stage for stage in stages if stage not in known]:
        hints = (did_you_mean(stage, sorted(known)) or "Check the identifier." for stage in unknown)
        raise InputError(
            Fault("The run has no such stage.", hint, value=stage)
            for stage, hint in zip(unknown, hints, strict=True)
        )
    return table.filter(reduce(pc.or_, (pc.is_in(column, pa.array(stages)) for column in columns)))


def _at(run: StoredRun, table: pa.Table, by: str, wanted: Sequence[str]) -> pa.Table:
    master = run.read(STAGE_MASTER).rename(columns={"item": "delivers", "article": "item"})
    known = master[by].dropna().unique()
    if unknown := [each for each in wanted if each not in known]:
        raise InputError(
            Fault(
                f"The run has no such {by}.", did_you_mean(each, known) or "Check the identifier.", value=each
            )
            for each in unknown
        )
    stages = pa.array(master["stage"][master[by].isin(wanted)]).cast(pa.string())
    masks = [pc.is_in(table[column], stages) for column in STAGE_COLUMNS if column in table.column_names]
    if not masks and by not in table.column_names:
        raise InputError(Fault(f"The table names no {by}s.", f"Leave out --{by}."))
    return table.filter(reduce(pc.or_, masks or [pc.is_in(table[by], pa.array(wanted))]))


def export_table(table: pa.Table, path: Path) -> None:
    if any((folder / MANIFEST).exists() and (folder / INPUTS).is_dir() for folder in path.resolve().parents):
        raise InputError(Fault("A run's folder is never changed.", "Export to another place.", str(path)))
    if path.suffix.lower() == ".parquet":
        with writing(path) as draft:
            pq.write_table(table, draft)
    elif path.suffix.lower() == ".csv":
        write_csv(pa.table([_flat(column) for column in table.columns], table.column_names).to_pandas(), path)
    else:
        raise InputError(Fault("This ending is not known.", "End the name in .csv or .parquet.", str(path)))


def _flat(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """As numbers or as text; a list becomes its values with spaces between."""
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), " ")
    if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
        return column.cast(pa.float64(), safe=False)
    return column.cast(pa.string())
