"""A database to read or to write in one transaction, and its errors without the URL or its password."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Final
from urllib.parse import quote

import sqlalchemy as sa

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.fetching.credentials import parsed_url, without_password
from safetystock.tasks.fetching.passing_faults import may_pass
from safetystock.tasks.fetching.timeouts import TIMEOUT_VARIABLE, Timeouts
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import counted

_SNAPSHOT: Final = "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY"
_OPENING: Final = {
    "postgresql": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"],
    "sqlite": ["PRAGMA query_only = ON", "BEGIN"],
    "mysql": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", _SNAPSHOT],
    "mariadb": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", _SNAPSHOT],
    "oracle": ["SET TRANSACTION READ ONLY"],
}


class Database:
    """`variable` is the name of the environment variable, and `address` its value."""

    def __init__(self, variable: str, address: str) -> None:
        self._variable = variable
        self._address = address
        url = parsed_url(address)
        if url is None:
            remedy = "Write postgresql://user:password@host/database, with %40 for any other @."
            raise self._refusal(f"{variable} does not hold a database URL.", remedy)
        self._url = _completed(url)
        self.table: str | None = None  # that is being read or written. None while logging in
        self._writes = False
        self._timeouts = Timeouts()

    @contextmanager
    def view(self) -> Iterator[sa.Connection]:
        """One transaction, which is never committed."""
        engine = sa.create_engine(_read_only(self._url), poolclass=sa.NullPool)
        self._timeouts.watch(engine)
        with engine.connect() as connection:
            for statement in _OPENING.get(engine.dialect.name, []):
                connection.exec_driver_sql(statement)
            self._timeouts.limit_statements(connection)
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """All of it is committed, or none."""
        self._writes = True
        engine = sa.create_engine(self._url, poolclass=sa.NullPool, hide_parameters=True)
        self._timeouts.watch(engine)
        with engine.begin() as connection:
            if engine.dialect.name == "sqlite":  # its driver would begin only at the first change of rows
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            self._timeouts.limit_statements(connection)
            yield connection

    def do(self, work: Callable[[], None]) -> None:
        """The database's errors become an OSError if they may pass, and else an InputError."""
        self.table = None
        try:
            return work()
        except InputError:
            raise
        except Exception as error:
            if isinstance(error, MemoryError) or (isinstance(error, OSError) and self.table):
                raise  # ours, not the database's
            failure = self._explained(error, self.table)
        # Outside the handler, so that no traceback leads back to the driver's own words.
        raise failure

    def _explained(self, error: Exception, table: str | None) -> Exception:
        words = without_password(str(getattr(error, "orig", None) or error), self._address)
        reason = " ".join(words.split("\n\n")[0].split())[:400].rstrip(".")
        verb = "written" if self._writes else "read"
        if table and self._timeouts.is_overdue():  # another try would take as long
            limit = counted(self._timeouts.seconds, "second")
            message = f"The table {table} was not {verb} within {limit}: {reason}."
            remedy = f"Look for a slow query or a lock in the database, or raise {TIMEOUT_VARIABLE}."
            return self._refusal(message, remedy, "into" if self._writes else "query")
        if may_pass(error, self._url.get_backend_name(), at_login=table is None):
            doing = f"failed while {table} was {verb}" if table else "cannot be reached"
            return OSError(errno.EIO, f"The database in {self._variable} {doing}: {reason}")
        if isinstance(error, ImportError | sa.exc.NoSuchModuleError):
            remedy = "Install that driver. The extra `sql` has the one for PostgreSQL."
            return self._refusal(
                f"There is no driver for the database in {self._variable}: {reason}.", remedy
            )
        if table is None:
            remedy = "Check the database's name, the user and the password in that variable."
            return self._refusal(f"The database in {self._variable} cannot be opened: {reason}.", remedy)
        if self._writes:
            remedy = "Check the table's types and constraints, and the user's rights. It is as it was."
            return self._refusal(f"The table {table} could not be written: {reason}.", remedy, "into")
        remedy = f"Correct `query` under [{table}]. It may only read."
        return self._refusal(f"The query of {table} failed: {reason}.", remedy, "query")

    def _refusal(self, message: str, remedy: str, option: str = "connection_env") -> InputError:
        return InputError(Fault(message, remedy, SETTINGS_FILE, column=option))


def _completed(url: sa.URL) -> sa.URL:
    if url.drivername in ("postgres", "postgresql"):
        url = url.set(
            drivername="postgresql+psycopg"
            + "2" * (find_spec("psycopg") is None and bool(find_spec("psycopg2")))
        )
    return url


def _read_only(url: sa.URL) -> sa.URL:
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        # Or a mistyped path would be created, as an empty database.
        return url.set(
            database=f"file:{quote(url.database)}", query={**url.query, "mode": "ro", "uri": "true"}
        )
    return url
