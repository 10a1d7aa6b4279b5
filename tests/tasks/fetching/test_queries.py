import json
import logging
import sqlite3
import traceback
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal

import httpx
import pandas as pd
import psycopg
import pyarrow.parquet as pq
import pytest

from safetystock import flows
from safetystock.tasks.fetching import queries
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests import servers
from tests.flows.processes import SAFETYSTOCK, execute
from tests.networks import by_stage, codes, command, faults_of, run_network, write_network

SALES = [
    (item, date(2025, 9, 1) + timedelta(n), mean + n * 7 % 5 + 0.125)
    for item, mean in (("007", 20), ("7", 3))
    for n in range(120)
]
TABLES = f"""
drop table if exists items; drop table if exists sales;
create table items (code text, price numeric(12, 3), days integer, lot numeric);
insert into items values ('007', 1.234, 12, null), ('7', 1000, 5, 24);
create table sales (code text, day date, quantity numeric);
insert into sales values {", ".join(f"('{code}', '{day}', {quantity})" for code, day, quantity in SALES)};
insert into sales values ('007', '2026-02-01', 9999);
"""
SETTINGS = """
connection_env = "ERP_URL"
[stages]
query = "select code as stage, price as cost, days as lead_time, lot as lot_size from items;"
[demand]
query = "select * from sales where day < :as_of and code not like ':x%' order by day -- :also"
columns = { stage = "code", date = "day" }
"""
NO_FILES = {"bom": None, "stages": None}


def on_postgres(port, sql):
    with psycopg.connect(servers.postgres_url(port), autocommit=True) as connection:
        cursor = connection.execute(sql)
        return cursor.description and cursor.fetchall()


@pytest.fixture
def postgres(port, monkeypatch):
    on_postgres(port, TABLES)
    monkeypatch.setenv("ERP_URL", servers.postgres_url(port))
    return lambda sql: on_postgres(port, sql)


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    def perform(sql):
        with closing(sqlite3.connect(tmp_path / "e r%p.db")) as connection:
            connection.executescript(sql)

    perform("pragma journal_mode = wal;" + TABLES)
    monkeypatch.setenv("ERP_URL", f"sqlite:///{tmp_path}/e r%25p.db")
    return perform


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def database(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    stages = "stage,cost,lead_time,lot_size\n007,1.234,12,\n7,1000,5,24\n"
    demand = pd.DataFrame(SALES, columns=["stage", "date", "quantity"]).to_csv(index=False)
    return by_stage(run_network(tmp_path_factory.mktemp("files"), bom=None, stages=stages, demand=demand))


@pytest.mark.many_runs
def test_a_database_gives_the_plan_of_the_same_files(database, from_files, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(queries, "BATCH_ROWS", 50)
    result = run_network(tmp_path, SETTINGS, **NO_FILES)
    pd.testing.assert_frame_equal(by_stage(result), from_files)
    assert pq.read_metadata(result.run_dir / "inputs" / "sql" / "demand.parquet").num_rows == 240
    monkeypatch.delenv("ERP_URL")
    assert [command(capsys, name, result.run_dir).status for name in ("verify", "replay")] == [0, 0]


def column_of(tmp_path, values):
    query = " union all ".join(f"select {value} as value" for value in values)
    queries._fetch(
        queries.connected("ERP_URL"),
        [queries.Query("stages", query, "sql/a.parquet")],
        date(2026, 1, 5),
        tmp_path,
    )
    return pq.read_table(tmp_path / "sql" / "a.parquet")["value"].to_pylist()


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["null", "1.5", "12345678.123456789"], [None, Decimal("1.5"), Decimal("12345678.123456789")]),
        (["1e-50", "2.5"], ["0." + "0" * 49 + "1", "2.5"]),
        ([":as_of::date - 1"], [date(2026, 1, 4)]),
        (["'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid"], ["a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"]),
        (["interval '36 hours'"], [timedelta(1.5)]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
    ],
)
def test_postgres_values_are_kept_exactly(values, expected, postgres, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "BATCH_ROWS", 1)
    assert column_of(tmp_path, values) == expected


@pytest.mark.parametrize("rows", [1, 9])
def test_sqlite_may_mix_types_in_a_column(rows, sqlite, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "BATCH_ROWS", rows)
    assert column_of(tmp_path, ["null", "1", "2.5"]) == [None, 1, 2.5]
    assert column_of(tmp_path, ["10", "'007'", "null"]) == ["10", "007", None]


@pytest.mark.parametrize(("zone", "last"), [("UTC", "2025-12-29"), ("Asia/Tokyo", "2025-12-30")])
def test_a_moment_has_the_day_of_the_connections_time_zone(zone, last, postgres, port, tmp_path, monkeypatch):
    monkeypatch.setenv("ERP_URL", f"{servers.postgres_url(port)}?options=-ctimezone%3D{zone}")
    settings = SETTINGS.replace(
        "select *", "select code, quantity, (day + time '23:30') at time zone 'UTC' as day"
    )
    history = run_network(tmp_path, settings, **NO_FILES).table("demand_calendar")
    assert str(history.select_dtypes("datetime").max().max().date()) == last


@pytest.mark.parametrize(
    ("name", "quoted"),
    [
        ("sqlite", "1 as `it's`"),
        ("sqlite", "1 as [it's :b]"),
        pytest.param("postgres", r"E'it\'s'", marks=pytest.mark.slow),
        pytest.param("postgres", r"'\'", marks=pytest.mark.slow),
        pytest.param("postgres", "$q$it's :b$q$", marks=pytest.mark.slow),
        pytest.param("postgres", "1 /* a /* b */ it's */", marks=pytest.mark.slow),
    ],
)
def test_an_apostrophe_does_not_hide_the_date(name, quoted, tmp_path, request):
    request.getfixturevalue(name)
    (value,) = column_of(tmp_path, [f"(select day from (select {quoted}, :as_of as day, 'x') a)"])
    assert str(value) == "2026-01-05"


def test_a_query_that_takes_too_long_is_ended_and_not_tried_again(database, tmp_path, monkeypatch):
    monkeypatch.setenv("SAFETYSTOCK_SQL_TIMEOUT", "1")
    endless = "(with recursive n(i) as (select 1 union all select i from n) select count(*) from n)"
    with pytest.raises(flows.InputError, match=r"stages was not read within 1 second:.*SQL_TIMEOUT"):
        column_of(tmp_path, [endless])


def test_the_connections_own_time_limit_stays(postgres, port, tmp_path, monkeypatch):
    assert column_of(tmp_path, ["current_setting('statement_timeout')"]) == ["1h"]
    monkeypatch.setenv("ERP_URL", f"{servers.postgres_url(port)}?options=-cstatement_timeout%3D3h")
    assert column_of(tmp_path, ["current_setting('statement_timeout')"]) == ["3h"]


def test_an_empty_result_is_an_empty_file(database, tmp_path):
    first, *_ = faults_of(tmp_path, SETTINGS.replace("day < :as_of", "1 = 0"), **NO_FILES)
    assert (first.file, first.message) == ("sql/demand.parquet", "The file is empty: it has no rows.")


def test_a_null_is_an_empty_cell(database, tmp_path):
    database("insert into sales values ('007', null, 5)")
    result = run_network(tmp_path, SETTINGS.replace("day < :as_of", "quantity < 99"), **NO_FILES)
    assert codes(result, "warning") == {"missing_value"}


def test_all_tables_come_from_one_moment(database, from_files, tmp_path, monkeypatch):
    write = queries._write

    def write_and_meddle(*arguments):
        count = write(*arguments)
        database("update sales set quantity = 2 * quantity")
        return count

    monkeypatch.setattr(queries, "_write", write_and_meddle)
    pd.testing.assert_frame_equal(by_stage(run_network(tmp_path, SETTINGS, **NO_FILES)), from_files)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "query",
    [
        "delete from sales returning *",
        "select 1; commit; delete from sales",
        "select * from slaes",
        "select 1 a, 2 a",
    ],
)
def test_a_bad_query_is_refused_and_changes_nothing(query, database, tmp_path):
    published = run_network(tmp_path, SETTINGS, **NO_FILES)
    (fault,) = faults_of(tmp_path, f'{SETTINGS}[receipts]\nquery = "{query}"', **NO_FILES)
    assert "receipts" in str(fault)
    assert NetworkRuns(tmp_path / "out" / "network").latest == published.run_dir
    assert run_network(tmp_path, SETTINGS, **NO_FILES).total_cost == published.total_cost


def test_a_connection_that_is_cut_half_way_is_tried_again(postgres, port, from_files, tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "BATCH_ROWS", 50)
    with servers.cutting(port, 2) as (relayed, connections):
        monkeypatch.setenv("ERP_URL", servers.postgres_url(relayed))
        published = run_network(tmp_path, SETTINGS, **NO_FILES)
    pd.testing.assert_frame_equal(by_stage(published), from_files)
    assert len(connections) == 3
    with servers.cutting(port, 99) as (relayed, _):
        monkeypatch.setenv("ERP_URL", servers.postgres_url(relayed))
        with pytest.raises(OSError, match="ERP_URL failed while demand was read"):
            run_network(tmp_path, SETTINGS, **NO_FILES)
    history = NetworkRuns(tmp_path / "out" / "network")
    assert history.latest == published.run_dir
    assert [path.name for path in history.runs[-1].iterdir()] == ["manifest.json"]


@pytest.mark.parametrize(
    ("url", "kind", "words"),
    [
        ("postgresql://planner:hunter2@127.0.0.1:{port}/postgres", flows.InputError, "authentication failed"),
        (
            "postgresql://planner@127.0.0.1:{port}/postgres?password=hunter2",
            flows.InputError,
            "authentication",
        ),
        ("postgresql://planner:hunter2@127.0.0.1:{closed}/postgres", OSError, "cannot be reached"),
        (
            "postgresql://planner:a@hunter2@127.0.0.1:{closed}/postgres",
            (flows.InputError, OSError),
            "ERP_URL",
        ),
        ("postgresql://planner:a@127.0.0.1/hunter2@127.0.0.1/x", flows.InputError, "%40"),
        (
            "postgresql://planner@127.0.0.1:{port}/x?password=a&hunter2=b",
            flows.InputError,
            "cannot be opened",
        ),
        ("postgresql://planner:hunter2", flows.InputError, "does not hold a database URL"),
        ("hunter2", flows.InputError, "does not hold a database URL"),
        ("nosuch://planner:hunter2@127.0.0.1/x", flows.InputError, "no driver"),
        ("sqlite:///{folder}/hunter2.db", flows.InputError, "cannot be opened"),
        ("", flows.InputError, "is not set"),
    ],
)
def test_a_failure_never_shows_the_url(url, kind, words, port, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("ERP_URL", url.format(port=port, closed=servers.free_port(), folder=tmp_path))
    with pytest.raises(kind, match=words) as failure:
        run_network(tmp_path, SETTINGS, **NO_FILES)
    assert failure.value.__context__ is None
    assert "hunter2" not in "".join(
        [*traceback.format_exception(failure.value), caplog.text, written(tmp_path)]
    )


def written(folder):
    return "".join(f"{path.name}{path.read_bytes()}" for path in folder.rglob("*") if path.is_file())


@pytest.mark.parametrize(
    "settings",
    [
        'connection_env = "postgresql://me:hunter2@127.0.0.1/x"',
        "connection_env = postgresql://me:hunter2@127.0.0.1/x",
        '[demand]\nfile = "s3://key:hunter2@bucket/a.csv"',
        "connection_env = postgresql://me:a b/hunter2@127.0.0.1/x",
        'connection_env = "Server=127.0.0.1;PWD=hunter2',
        '[demand]\nfile = "s3://key:a/hunter2@bucket/a.csv"',
        '[demand]\nfile = "s3://bucket/a.csv?Signature=hunter2"',
    ],
)
def test_a_password_in_the_settings_is_refused_and_not_stored(settings, tmp_path):
    assert "hunter2" not in repr(faults_of(tmp_path, settings)) + written(tmp_path / "out")
    with pytest.raises(flows.InputError, match="no password"):
        flows.run(tmp_path / "network", out=tmp_path / "out", overrides={"x": settings}, direct=True)


@pytest.mark.slow
def test_prefect_records_no_url(postgres, port, connected, tmp_path, prefect_home):
    folder = write_network(
        tmp_path / "erp", f"cost_curve_points = 0\nas_of = 2026-01-05\n{SETTINGS}", **NO_FILES
    )
    printed = ""
    for password, status in ("s3cret%2Fpa%40ss", 0), ("s3cret-wrong", 2):
        environment = connected | {"ERP_URL": servers.postgres_url(port, password)}
        done = execute([*SAFETYSTOCK, "run", folder, "--out", tmp_path / "out"], environment)
        assert done.returncode == status
        printed += done.stdout + done.stderr
    runs = httpx.post(connected["PREFECT_API_URL"] + "/flow_runs/filter", json={}, trust_env=False).json()
    assert "cannot be opened" in json.dumps(runs)
    assert "s3cret" not in printed + json.dumps(runs) + written(tmp_path) + written(prefect_home)
