"""What differs between databases, for those that have no server in the tests."""

import sqlite3
from contextlib import closing
from types import SimpleNamespace
from unittest.mock import MagicMock
from urllib.parse import quote_plus

import pytest
import sqlalchemy as sa

from safetystock.flows import InputError
from safetystock.tasks.fetching.credentials import parsed_url, without_password
from safetystock.tasks.fetching.database import Database
from safetystock.tasks.fetching.sql_text import with_one_parameter
from safetystock.tasks.fetching.timeouts import TIMEOUT_VARIABLE, Timeouts


def failure_of(url, cause, table="demand"):
    database = Database("ERP_URL", url)

    def work():
        database.table = table
        raise sa.exc.OperationalError("", {}, cause)

    with pytest.raises((OSError, InputError)) as failure:
        database.do(work)
    return failure.value


def error(*arguments, **attributes):
    made = Exception(*arguments)
    vars(made).update(attributes)
    return made


@pytest.mark.parametrize(
    ("backend", "cause", "passes"),
    [
        ("mariadb", error(1927, "Connection was killed", sqlstate="70100"), True),
        ("mysql", error(4031, "The client was disconnected by the server"), True),
        ("mysql", error("Lock wait timeout exceeded", errno=1205, sqlstate="HY000"), True),
        ("mysql", error(1054, "Unknown column '(1205)'", sqlstate="42S22"), False),
        (
            "mssql",
            error("42000", "[42000] Lock request time out period exceeded. (1222) (SQLExecDirectW)"),
            True,
        ),
        ("mssql", error("08S01", "[08S01] Communication link failure (0) (SQLFetch)"), True),
        ("mssql", error("42S02", "[42S02] Invalid object name 'a(1205)'. (208) (SQLExecDirectW)"), False),
        ("mssql", error(1205, b"Transaction was deadlocked"), True),
        ("oracle", error("ORA-00060: deadlock detected while waiting for resource"), True),
        ("oracle", error("DPY-4011: the database or network closed the connection"), True),
        ("oracle", error("ORA-00942: table or view does not exist"), False),
        ("postgresql+pg8000", error({"C": "40P01"}), True),
        ("postgresql+pg8000", error({"C": "42P01"}), False),
    ],
)
def test_only_a_passing_error_is_tried_again(backend, cause, passes):
    assert isinstance(failure_of(f"{backend}://127.0.0.1/erp", cause), OSError) == passes


@pytest.mark.parametrize(("number", "passes"), [(40613, True), (18456, False)])
def test_a_login_is_tried_again_during_a_failover_but_not_with_a_wrong_password(number, passes):
    cause = error((number, b"Login failed"))
    assert isinstance(failure_of("mssql+pymssql://127.0.0.1/erp", cause, None), OSError) == passes


@pytest.mark.parametrize(("query", "passes"), [("select * from a", True), ("select blocked", False)])
def test_sqlite_is_judged_by_its_code_and_not_its_words(query, passes, tmp_path):
    with (
        closing(sqlite3.connect(tmp_path / "a")) as one,
        closing(sqlite3.connect(tmp_path / "a", 0)) as other,
    ):
        one.executescript("create table a (b);" + "begin exclusive" * passes)
        with pytest.raises(sqlite3.OperationalError) as raised:
            other.execute(query)
    assert isinstance(failure_of("sqlite://", raised.value), OSError) == passes


@pytest.mark.parametrize(
    ("dialect", "quoted"),
    [
        ("mysql", "`it's :b`"),
        ("mysql", r"'it\'s :b'"),
        ("mysql", r'"a\"it :b"'),
        ("mariadb", "1 # it's :b\n"),
        ("mysql", "1 --1"),
        ("mssql", "[a]]it's :b]"),
        ("mssql", r"N'\' /* a /* b */ it's :b */"),
        ("mssql", "#temporary"),
        ("oracle", "q'[it's :b]'"),
        ("oracle", "nq'!it's :b!'"),
        ("oracle", "1 /* a /* it's */"),
        ("postgresql", "array[']', 'b']::text"),
        ("postgresql", "a$b$ -- it's :b\n"),
        ("sqlite", "\"it's\" || 'it''s :as_of'"),
    ],
)
def test_the_date_is_found_after_any_quoting(dialect, quoted):
    compiled = sa.text(with_one_parameter(f"select {quoted},:as_of,'x'", dialect)).compile()
    assert (list(compiled.params), str(compiled)) == (["as_of"], f"select {quoted}, :as_of ,'x'")


@pytest.mark.parametrize(
    "sign", [*"@/:#?&;=% \\'}+", "@x/", "@x:", "@x:1/", "@x?", "@x?y=", "&x=", "%40", "ä"]
)
@pytest.mark.parametrize(
    "form",
    [
        "mysql://planner:{raw}@127.0.0.1/erp",
        "mysql://127.0.0.1/erp?password={raw}&charset=utf8",
        "mysql://127.0.0.1:1/erp?user=planner&password={raw}",
        "mysql://planner@127.0.0.1?password={raw}",
        "mssql:///?odbc_connect=Server=127.0.0.1;PWD={raw};UID=planner",
        "mssql:///?odbc_connect=Server%3D127.0.0.1%3BPWD%3D%7B{encoded}%7D",
    ],
)
def test_no_part_of_a_password_is_repeated(form, sign):
    password = f"Tulip{sign}Zebra"
    address = form.format(raw=password, encoded=quote_plus(password))
    url = parsed_url(address)
    # A driver may repeat anything that it was given, in any spelling.
    given = repr([*url[:6], dict(url.query), password.encode()]) if url else ""
    shown = without_password(f"Refused: {address} {given} {given.upper()}", address).lower()
    assert ("refused" in shown, "tulip" in shown, "zebra" in shown) == (True, False, False)


@pytest.mark.parametrize(
    ("address", "host"),
    [
        ("mssql://me@server:a/b:c#d?e@db/erp", "db"),
        ("postgresql://me:a@db/erp?application_name=me@home", "db"),
        ("postgresql://db/erp?password=a@b", "db"),
        ("sqlite:////srv/me@home/erp.db", None),
    ],
)
def test_an_at_sign_that_leaves_no_doubt_is_accepted(address, host):
    assert parsed_url(address).host == host


def connection_options(url):
    """What the driver would be called with."""
    driver = MagicMock(paramstyle="named", version="9.9.9", __version__="9.9.9")
    driver.connect.side_effect = InterruptedError
    driver.Error = sqlite3.Error
    engine = sa.create_engine(url, module=driver)
    Timeouts().watch(engine)
    with pytest.raises(InterruptedError):
        engine.connect()
    return driver.connect.call_args.kwargs


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("mysql+pymysql://127.0.0.1/erp", {"connect_timeout": 15, "read_timeout": 3630}),
        ("mariadb+mysqldb://127.0.0.1/erp?read_timeout=7", {"connect_timeout": 15, "read_timeout": 7}),
        ("mssql+pymssql://127.0.0.1/erp", {"login_timeout": 15, "timeout": 3600}),
        ("mssql+pyodbc://erp", {"timeout": 15}),
        ("oracle+oracledb://127.0.0.1/erp", {"tcp_connect_timeout": 15}),
    ],
)
def test_drivers_get_time_limits_unless_the_url_has_them(url, expected):
    assert expected.items() <= connection_options(url).items()


@pytest.mark.parametrize(
    ("name", "driver", "expected"),
    [("mssql", "pyodbc", {"timeout": 3600}), ("oracle", "oracledb", {"call_timeout": 3_600_000})],
)
def test_some_drivers_get_their_limit_after_the_login(name, driver, expected):
    connection = MagicMock(dialect=MagicMock(driver=driver))
    connection.dialect.name = name
    connection.connection.dbapi_connection = SimpleNamespace()
    Timeouts().limit_statements(connection)
    assert vars(connection.connection.dbapi_connection) == expected


def test_the_time_limit_can_be_lifted_and_a_wrong_one_is_named(monkeypatch):
    monkeypatch.setenv(TIMEOUT_VARIABLE, "0")
    assert "read_timeout" not in connection_options("mysql+pymysql://127.0.0.1/erp")
    monkeypatch.setenv(TIMEOUT_VARIABLE, "1h")
    with pytest.raises(InputError, match=f"{TIMEOUT_VARIABLE}, value '1h'"):
        Timeouts()
