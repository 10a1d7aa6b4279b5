"""Which of a database's errors may be gone at the next try."""

import re
import sqlite3
from typing import Any, Final

import sqlalchemy as sa

# SQLSTATE: a lost connection, a deadlock or a conflict, no resources, a lock, a server that restarts, and
# ODBC's timeouts.
_STATES: Final = ("08", "40", "53", "55P03", "57P", "HYT")
_MYSQL: Final = {
    *(1020, 1205, 1206, 1213, 1412, 1614, 3058, 3572),  # locks and conflicts
    *(1040, 1203, 1226),  # too many connections
    *(1047, 1053, 1317, 1927, 4031),  # a restart, or ended by the server
    *(1152, 1158, 1159, 1160, 1161, 1184, 2002, 2003, 2006, 2013, 2055),  # the network
}
_SQL_SERVER: Final = {
    *(601, 1204, 1205, 1222, 3960, 3961),  # locks and conflicts
    *(701, 8645, 8651, 10928, 10929, 40501, 49918, 49919, 49920),  # no resources
    *(596, 921, 922, 976, 983, 4221, 6005, 40143, 40197, 40613),  # a restart or a failover
    *(64, 233, 10053, 10054, 10060, 20003, 20004, 20006, 20009, 20017, 20047),  # the network
}
_ORACLE: Final = {
    *(54, 60, 1466, 1555, 2049, 4020, 4021, 8177, 30006),  # locks and conflicts
    *(18, 20, 12516, 12519, 12520),  # too many connections
    *(28, 1012, 1033, 1034, 1089, 1090, 1092, 2396, 12528, 25408),  # a restart, or ended by the server
    *(3113, 3114, 3135, 12170, 12537, 12541, 12543, 12547, 12570, 12571),  # the network
}
_SQLITE: Final = {sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_PROTOCOL}
_NUMBERS: Final = {"mysql": _MYSQL, "mariadb": _MYSQL, "mssql": _SQL_SERVER, "oracle": _ORACLE}
# In the text of Oracle's errors, and of ODBC's.
_NUMBER_IN_TEXT: Final = re.compile(r"\bORA-(\d+):|\((\d+)\)(?: \(SQL\w+\)|; \[|$)")
_LASTING_AT_LOGIN: Final = re.compile(
    r"password|authenticat|does not exist|pg_hba|denied|login failed|unknown database|unable to open|invalid|"
    r"not a database|not permitted",
    re.IGNORECASE,
)


def may_pass(error: Exception, backend: str, at_login: bool) -> bool:
    """The number comes first, as MySQL and SQL Server give many errors the same general state."""
    cause: Any = getattr(error, "orig", None) or error
    if backend == "sqlite":
        return getattr(cause, "sqlite_errorcode", 0) & 0xFF in _SQLITE
    if _numbers(cause) & _NUMBERS.get(backend, set()) or re.match(r"DPY-(4011|6005):", str(cause)):
        return True
    is_lost = bool(getattr(error, "connection_invalidated", False))
    if state := _state(cause):
        return is_lost or state.startswith(_STATES)
    is_operational = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError | OSError)
    if at_login:
        return is_operational and not _LASTING_AT_LOGIN.search(str(cause))
    return is_lost or (is_operational and backend == "postgresql")


def _numbers(cause: Exception) -> set[int]:
    first = cause.args[0] if cause.args else None
    if isinstance(first, tuple) and first:  # pymssql, at login
        first = first[0]
    if numbers := {each for each in (getattr(cause, "errno", None), first) if isinstance(each, int)}:
        return numbers
    return {int(ora or odbc) for part in cause.args for ora, odbc in _NUMBER_IN_TEXT.findall(str(part))}


def _state(cause: Exception) -> str:
    first = cause.args[0] if cause.args else None
    if isinstance(first, dict):  # pg8000
        return str(first.get("C", ""))
    if isinstance(first, str) and re.fullmatch(r"[0-9A-Z]{5}", first):  # pyodbc
        return first
    return str(getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or "")
