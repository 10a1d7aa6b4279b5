"""How long a database is waited for. Without limits, one that has gone silent would take all night."""

import os
import time
from contextlib import suppress
from typing import Any, Final

import sqlalchemy as sa

from safetystock.tasks.support.errors import Fault, InputError

TIMEOUT_VARIABLE: Final = "SAFETYSTOCK_SQL_TIMEOUT"
CONNECT_SECONDS: Final = 15
STATEMENT_SECONDS: Final = 3600
_LONGEST_SECONDS: Final = 604_800
# The server's own limit should end a statement first, as that also ends its work.
_GRACE_SECONDS: Final = 30
_SQLITE_STEPS: Final = 100_000
_KEEPALIVES: Final = {"keepalives_idle": 60, "keepalives_interval": 10, "keepalives_count": 6}


class Timeouts:
    """A limit that the URL or the account has already is left as it is."""

    def __init__(self) -> None:
        given = os.environ.get(TIMEOUT_VARIABLE, "").strip() or str(STATEMENT_SECONDS)
        if not given.isdecimal() or int(given) > _LONGEST_SECONDS:
            remedy = f"Give whole seconds up to {_LONGEST_SECONDS}, or 0 for no limit."
            raise InputError(Fault("This is not a time limit.", remedy, TIMEOUT_VARIABLE, value=given))
        self.seconds = int(given)
        self._began = time.monotonic()

    def is_overdue(self) -> bool:
        """Of the last statement. Drivers report that in many ways, some as a lost connection."""
        return 0 < self.seconds <= time.monotonic() - self._began

    def watch(self, engine: sa.Engine) -> None:
        @sa.event.listens_for(engine, "do_connect")
        def before_login(dialect: Any, _record: Any, _arguments: Any, options: dict[str, Any]) -> None:
            options.update(self._driver_options(dialect) | options)

        @sa.event.listens_for(engine, "before_cursor_execute")
        def before_statement(*_: Any) -> None:
            self._began = time.monotonic()

    def _driver_options(self, dialect: Any) -> dict[str, int]:
        silence = self.seconds and self.seconds + _GRACE_SECONDS
        sockets = {"read_timeout": silence, "write_timeout": silence}
        options: dict[str, int] = {}
        match dialect.driver:
            case "psycopg" | "psycopg2":
                options = {"connect_timeout": CONNECT_SECONDS, **_KEEPALIVES}
            case "pg8000":
                options = {"timeout": silence}
            case "mysqldb" | "pymysql" | "mariadbconnector":
                options = {"connect_timeout": CONNECT_SECONDS, **sockets}
            # Earlier versions have one limit for logging in and for queries.
            case "mysqlconnector" if dialect.loaded_dbapi.__version_info__[:2] >= (9, 2):
                options = {"connection_timeout": CONNECT_SECONDS, **sockets}
            case "pyodbc" if dialect.name == "mssql":
                options = {"timeout": CONNECT_SECONDS}
            case "pymssql":
                options = {"login_timeout": CONNECT_SECONDS, "timeout": self.seconds}
            case "oracledb":
                options = {"tcp_connect_timeout": CONNECT_SECONDS, "expire_time": 1}
        return {name: value for name, value in options.items() if value}

    def limit_statements(self, connection: sa.Connection) -> None:
        if not self.seconds:
            return
        dialect = connection.dialect
        driver: Any = connection.connection.dbapi_connection
        milliseconds = 1000 * self.seconds
        if dialect.name == "postgresql":
            connection.exec_driver_sql(
                f"SELECT set_config('statement_timeout', '{milliseconds}', true) "
                "WHERE current_setting('statement_timeout') = '0'"
            ).close()
        elif dialect.name in ("mysql", "mariadb"):
            is_mariadb = getattr(dialect, "is_mariadb", False)
            name = "max_statement_time" if is_mariadb else "max_execution_time"
            limit = self.seconds if is_mariadb else milliseconds
            try:
                connection.exec_driver_sql(f"SET SESSION {name} = IF(@@{name} = 0, {limit}, @@{name})")
            except sa.exc.DBAPIError as error:  # an old server lacks it
                if error.connection_invalidated:
                    raise
        elif dialect.driver == "pysqlite":
            driver.set_progress_handler(self.is_overdue, _SQLITE_STEPS)
        elif dialect.name == "mssql" and dialect.driver == "pyodbc":
            driver.timeout = self.seconds
        elif dialect.name == "oracle":
            with suppress(dialect.loaded_dbapi.Error, AttributeError):  # an old client lacks it
                driver.call_timeout = milliseconds
