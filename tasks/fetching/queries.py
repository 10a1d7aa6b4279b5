"""The results of the mapping's queries, streamed into Parquet files."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.extracts import limits
from safetystock.tasks.fetching.columns import as_column, common_type
from safetystock.tasks.fetching.sql_text import with_one_parameter
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import retrying
from safetystock.tasks.support.interruption import stop_if_interrupted
from safetystock.tasks.support.progress import progress
from safetystock.tasks.support.wording import counted

if TYPE_CHECKING:
    from safetystock.tasks.fetching.database import Database

BATCH_ROWS: Final = 50_000


class Query(NamedTuple):
    table: str
    sql: str
    name: str  # of its result, among the run's inputs


def fetch_queries(settings: Settings, folder: Path) -> dict[str, Path]:
    """After a passing fault all of that database's tables are read again, so that they agree."""
    queries: dict[str, list[Query]] = {}
    for table in TABLES:
        for each in settings.sections(table):
            if each.query:
                variable = str(each.connection_env or settings.connection_env)
                queries.setdefault(variable, []).append(Query(table, each.query, str(each.file)))
    for variable, own in queries.items():
        retrying(partial(_fetch, connected(variable), own, settings.as_of, folder))
    return {query.name: folder / query.name for own in queries.values() for query in own}


def require_export_databases(settings: Settings) -> None:
    """Before any step, as they are written only after the last."""
    for export in (each for each in settings.export if each.connection_env):
        connected(str(export.connection_env))


def connected(variable: str) -> "Database":
    if not os.environ.get(variable):
        message = f"The environment variable {variable} is not set."
        remedy = "Set it to the database's URL, for the process that does the run."
        raise InputError(Fault(message, remedy, SETTINGS_FILE, column="connection_env"))
    if not find_spec("sqlalchemy"):
        raise InputError(Fault("A database needs SQLAlchemy.", "Install the extra `sql`.", SETTINGS_FILE))
    from safetystock.tasks.fetching.database import Database

    return Database(variable, os.environ[variable])


def _fetch(database: "Database", queries: list[Query], as_of: date, folder: Path) -> None:
    import sqlalchemy as sa

    def read_all() -> None:
        with database.view() as connection:
            # MySQL and PostgreSQL have a switch for this, which SQLAlchemy reads at login.
            backslashes = getattr(connection.dialect, "_backslash_escapes", None)
            for table, sql, name in queries:
                database.table = table
                statement = sa.text(with_one_parameter(sql, connection.dialect.name, backslashes))
                if "as_of" in statement.compile().params:
                    statement = statement.bindparams(sa.bindparam("as_of", as_of, sa.Date))
                result = connection.execution_options(yield_per=BATCH_ROWS).execute(statement)
                rows = _write(list(result.keys()), result.partitions(BATCH_ROWS), folder, name)
                progress.info(f"Read {counted(rows, 'row')} of {table} from the database.")

    database.do(read_all)


def _write(headers: list[str], batches: Iterable[Sequence[Any]], folder: Path, name: str) -> int:
    """A column's type is known only after its last batch, so the batches wait on disk."""
    if len(set(headers)) < len(headers):
        twice = next(header for header in headers if headers.count(header) > 1)
        raise InputError(
            Fault("The query gives two columns of this name.", "Rename one with AS.", name, column=twice)
        )
    (folder / name).parent.mkdir(exist_ok=True)
    count, schemas = 0, [pa.schema(dict.fromkeys(headers, pa.null()))]
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for rows in batches:
            stop_if_interrupted()
            limits.check_limit(count := count + len(rows), limits.MAX_ROWS, "rows in a table", name)
            batch = pa.table([as_column(values) for values in zip(*rows, strict=True)], headers)
            pq.write_table(batch, Path(scratch, str(len(schemas))))
            schemas.append(batch.schema)
        schema = pa.schema(
            {header: common_type([each.field(header).type for each in schemas]) for header in headers}
        )
        with pq.ParquetWriter(folder / name, schema, compression="zstd") as writer:
            for number in range(1, len(schemas)):
                with pq.ParquetFile(Path(scratch, str(number))) as part:
                    writer.write_table(part.read().cast(schema))
    return count
