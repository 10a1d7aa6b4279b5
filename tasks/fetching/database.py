"""A database to read or to write in one transaction, and its errors without the URL or its password."""

import errno
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any, Final
from urllib.parse import quote, quote_plus

import sqlalchemy as sa

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.support.errors import Fault, InputError

# Without these, a server that has gone silent would be waited for all night.
_POSTGRESQL: Final = {
    "connect_timeout": "15",
    "keepalives_idle": "60",
    "keepalives_interval": "10",
    "keepalives_count": "6",
}
_SNAPSHOT: Final = "START TRANSACTION WITH CONSISTENT SNAPSHOT, READ ONLY"
_OPENING: Final = {
    "postgresql": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"],
    "sqlite": ["PRAGMA query_only = ON", "BEGIN"],
    "mysql": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", _SNAPSHOT],
    "mariadb": ["SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", _SNAPSHOT],
    "oracle": ["SET TRANSACTION READ ONLY"],
}
# SQLSTATE: a lost connection, a deadlock or a conflict, no resources, a lock, or a server that restarts.
_PASSING_STATES: Final = ("08", "40", "53", "55P03", "57P")
_LASTING_AT_LOGIN: Final = re.compile(
    r"password|authenticat|does not exist|pg_hba|denied|login failed|unknown database|unable to open|invalid|"
    r"not a database|not permitted",
    re.IGNORECASE,
)


class Database:
    """`variable` is the name of the environment variable, and `address` its value."""

    def __init__(self, variable: str, address: str) -> None:
        self._variable, self._secrets = variable, {address}
        url = None
        with suppress(sa.exc.ArgumentError, ValueError):
            url = sa.make_url(address.strip())
        # The rest of a password with a bare @ would be taken for the host, which errors name.
        if url is None or "@" in (url.host or ""):
            remedy = "Write postgresql://user:password@host/database, with %40 for an @ in the password."
            raise self._refusal(f"{variable} does not hold a database URL.", remedy)
        self._url = _completed(url)
        self.table: str | None = None  # that is being read or written. None while logging in
        self._writes = False
        options = [
            value
            for key, values in url.normalized_query.items()
            for value in values
            if re.search("pass|pwd|secret|token|key|odbc", key.lower())
        ]
        inner = [
            found for value in options for found in re.findall(r"(?i)(?:pwd|password)=\{?([^;}]+)", value)
        ]
        for secret in filter(None, [url.password, *options, *inner]):
            self._secrets |= {secret, quote(secret, safe=""), quote_plus(secret)}
        self._secrets |= {str(url), str(self._url), self._url.render_as_string(hide_password=False)}

    @contextmanager
    def view(self) -> Iterator[sa.Connection]:
        """One transaction, which is never committed."""
        engine = sa.create_engine(_read_only(self._url), poolclass=sa.NullPool)
        with engine.connect() as connection:
            for statement in _OPENING.get(engine.dialect.name, []):
                connection.exec_driver_sql(statement)
            yield connection

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        """All of it is committed, or none."""
        self._writes = True
        engine = sa.create_engine(self._url, poolclass=sa.NullPool, hide_parameters=True)
        with engine.begin() as connection:
            if engine.dialect.name == "sqlite":  # its driver would begin only at the first change of rows
                connection.exec_driver_sql("BEGIN IMMEDIATE")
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
        cause: Any = getattr(error, "orig", None) or error
        reason = " ".join(str(cause).split("\n\n")[0].split())
        state = str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
        is_operational = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | OSError)
        if state:
            may_pass = state.startswith(_PASSING_STATES)
        elif self._url.get_backend_name() == "sqlite":
            may_pass = bool(re.search("locked|busy|disk I/O", reason))
        elif table is None:
            may_pass = is_operational and not _LASTING_AT_LOGIN.search(reason)
        else:
            is_driver_fault = is_operational and self._url.get_backend_name() == "postgresql"
            may_pass = is_driver_fault or getattr(error, "connection_invalidated", False)
        for secret in sorted(self._secrets, key=len, reverse=True):
            reason = reason.replace(secret, "…")
        reason = reason[:400].rstrip(".")
        if may_pass:
            verb = "written" if self._writes else "read"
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
    if url.drivername.startswith("postgresql+psycopg"):
        return url.set(query={**_POSTGRESQL, **url.query})
    return url


def _read_only(url: sa.URL) -> sa.URL:
    if url.get_backend_name() == "sqlite" and url.database and "uri" not in url.query:
        # Or a mistyped path would be created, as an empty database.
        return url.set(
            database=f"file:{quote(url.database)}", query={**url.query, "mode": "ro", "uri": "true"}
        )
    return url
