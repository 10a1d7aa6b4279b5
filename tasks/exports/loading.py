"""The exports that go `into` a database. Each database gets all its tables in one transaction."""

import json
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Final

import pandas as pd
import pyarrow as pa

from safetystock.tasks.config.export_options import SCOPES, Export
from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.exports.rows import ExportRows
from safetystock.tasks.fetching.queries import connected
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import progress
from safetystock.tasks.support.wording import counted, first_few

if TYPE_CHECKING:
    import sqlalchemy as sa

    from safetystock.tasks.fetching.database import Database

BATCH_ROWS: Final = 10_000


@dataclass(frozen=True)
class Load:
    """`rows` replace those that have the values in `scope`, and so all rows if that is empty."""

    export: Export
    rows: pa.Table
    scope: dict[str, Any]


def load_tables(run: StoredRun) -> None:
    by_database: dict[str, list[Load]] = {}
    for export in (each for each in run.settings.export if each.into):
        by_database.setdefault(str(export.connection_env), []).append(_load_of(run, export))
    for variable, loads in by_database.items():
        database = connected(variable)
        database.do(partial(_replace_all, database, loads))
        for load in loads:
            progress.info(f"Wrote {counted(len(load.rows), 'row')} into {load.export.name}.")


def _load_of(run: StoredRun, export: Export) -> Load:
    labels = run.manifest.labels
    if not export.is_shaped:
        scope = {name: labels[name] for name in SCOPES}
        return Load(export, run.labelled(ARTIFACTS[export.table], *SCOPES), scope)
    rows, _ = ExportRows(run, run.manifest).of(export)
    scope = {header: labels[ours] for header, ours in export.columns.items() if ours in SCOPES}
    return Load(export, pa.table({header: _typed(rows[header]) for header in rows}), scope)


def _typed(values: pd.Series) -> pa.Array:
    array = pa.array(values, from_pandas=True)
    return array.cast(pa.date32()) if pa.types.is_timestamp(array.type) else array


def _replace_all(database: "Database", loads: list[Load]) -> None:
    with database.transaction() as connection:
        for load in loads:
            database.table = load.export.name
            _replace(connection, load)


def _replace(connection: "sa.Connection", load: Load) -> None:
    import sqlalchemy as sa

    export = load.export
    # Quoted, so that a name stays a name. Values are bound under keys of our own.
    columns = [
        sa.Column(field.name, _sql_type(field.type), key=f"column_{number}", quote=True)
        for number, field in enumerate(load.rows.schema)
    ]
    table = sa.Table(
        export.name, sa.MetaData(), *columns, schema=export.database_schema, quote=True, quote_schema=True
    )
    _make_ready(connection, export, table)
    same_scope = (each == load.scope[each.name] for each in columns if each.name in load.scope)
    connection.execute(table.delete().where(*same_scope))
    for batch in load.rows.to_batches(BATCH_ROWS):
        stop_if_interrupted()
        rows = zip(*map(_cells, batch.columns), strict=True)
        if len(batch):
            connection.execute(table.insert(), [dict(zip(table.c.keys(), row, strict=True)) for row in rows])


def _make_ready(connection: "sa.Connection", export: Export, table: "sa.Table") -> None:
    """A table that is there keeps its types, grants and indexes."""
    import sqlalchemy as sa

    def refusal(message: str, remedy: str) -> InputError:
        return InputError(Fault(message, remedy, SETTINGS_FILE, column="into", value=export.name))

    names = [table.name, *(each.name for each in table.columns)]
    longest = connection.dialect.max_identifier_length
    if too_long := [name for name in names if len(name.encode()) > longest]:
        raise refusal(f"The database would cut {too_long[0]!r} to {longest} bytes.", "Shorten the name.")
    inspector = sa.inspect(connection)
    if inspector.has_table(table.name, table.schema):
        there = {column["name"] for column in inspector.get_columns(table.name, table.schema)}
        if lacking := [repr(name) for name in names[1:] if name not in there]:
            remedy = (
                "Add what it lacks, or give the export `columns` that it has. Upper and lower case differ."
            )
            raise refusal(f"The table has no column {first_few(lacking, 5)}.", remedy)
        return
    schema, dot, name = table.name.partition(".")
    if dot and not table.schema and schema in inspector.get_schema_names():
        remedy = f"Set database_schema = {json.dumps(schema)} and into = {json.dumps(name)}."
        raise refusal("The dot would be part of the table's name.", remedy)
    table.create(connection)


def _sql_type(kind: pa.DataType) -> Any:
    import sqlalchemy as sa

    types = {pa.float64(): sa.Double, pa.int64(): sa.BigInteger, pa.bool_(): sa.Boolean, pa.date32(): sa.Date}
    return types.get(kind, sa.UnicodeText)


def _cells(column: pa.Array) -> list[Any]:
    """A list becomes JSON, which every database can store and most can query."""
    cells: list[Any] = column.to_pylist()
    return [json.dumps(cell) for cell in cells] if pa.types.is_list(column.type) else cells
