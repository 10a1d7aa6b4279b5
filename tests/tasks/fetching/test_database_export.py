"""An export `into` a table, on SQLite and on a PostgreSQL server."""

import json
import sqlite3
from contextlib import closing

import psycopg
import pytest

from safetystock import flows
from safetystock.tasks.exports import loading
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests import servers
from tests.networks import CART, faults_of, run_network, write_network

LEVELS = """
[[export]]
into = "levels"
connection_env = "WAREHOUSE_URL"
columns = { item = "item", level = "reorder_point" }
decimals = 0
"""
MANY = "stage,cost,lead_time,demand_mean,demand_std\n" + "".join(f"part {n},1,4,100,10\n" for n in range(600))


@pytest.fixture
def postgres(port, monkeypatch):
    def perform(sql):
        with psycopg.connect(servers.postgres_url(port), autocommit=True) as connection:
            cursor = connection.execute(sql)
            return cursor.description and cursor.fetchall()

    perform("drop schema if exists public, mart cascade; create schema public; create schema mart")
    monkeypatch.setenv("WAREHOUSE_URL", servers.postgres_url(port))
    return perform


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    def perform(sql):
        with closing(sqlite3.connect(tmp_path / "warehouse.db")) as connection, connection:
            return connection.execute(sql).fetchall()

    monkeypatch.setenv("WAREHOUSE_URL", f"sqlite:///{tmp_path}/warehouse.db")
    return perform


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.slow)])
def warehouse(request):
    return request.getfixturevalue(request.param)


@pytest.mark.slow
def test_the_table_follows_what_is_published(warehouse, tmp_path):
    def cart():
        assert warehouse("select count(*) from levels") == [(4,)]
        return warehouse("select level from levels where item = 'cart'")[0][0]

    first = run_network(tmp_path, LEVELS)
    level = cart()
    assert 0 <= level - first.table().set_index("stage")["reorder_point"]["cart"] < 1
    run_network(tmp_path, LEVELS)
    assert cart() == level

    folder = write_network(tmp_path / "network", LEVELS, stages=CART["stages"].replace("40,12", "80,24"))
    flows.run(folder, out=tmp_path / "out", overrides={"time_step": 1}, direct=True)
    held = flows.run(folder, out=tmp_path / "out", guard=True, direct=True)
    assert cart() == level
    flows.approve(held.run_dir)
    assert cart() == pytest.approx(2 * level, abs=1)
    flows.approve(first.run_dir)
    assert cart() == level


@pytest.mark.slow
def test_a_whole_table_keeps_other_nights_and_networks_and_has_lists_as_json(warehouse, tmp_path):
    whole = '[[export]]\ninto = "arcs"\ntable = "gbom"\nconnection_env = "WAREHOUSE_URL"\n'
    for network, day in ("a", 1), ("b", 1), ("a", 2), ("a", 2):
        folder = write_network(tmp_path / network, f"as_of = 2025-03-0{day}\ncost_curve_points = 0\n{whole}")
        flows.run(folder, out=tmp_path / "out", direct=True)
    counts = warehouse("select network, cast(as_of as text), count(*) from arcs group by 1, 2 order by 1, 2")
    assert counts == [("a", "2025-03-01", 3), ("a", "2025-03-02", 3), ("b", "2025-03-01", 3)]
    quantity, rows = warehouse("select quantity, \"rows\" from arcs where component = 'tube'")[0]
    assert (quantity, json.loads(rows)) == (2.5, [2])


def test_names_stay_names_and_texts_stay_texts(warehouse, tmp_path):
    table, headers = 'x"; drop table keep; --%s', ["Größe (m) %(a)s", 'a" :b ?', "select", "Site.Code"]
    stage = "'); drop table keep; -- =1+1"
    columns = ", ".join(f"{json.dumps(header, ensure_ascii=False)} = 'stage'" for header in headers)
    settings = (
        f'[[export]]\ninto = {json.dumps(table)}\nconnection_env = "WAREHOUSE_URL"\ncolumns = {{ {columns} }}'
    )
    warehouse("create table keep (x integer)")
    for _ in range(2):
        run_network(
            tmp_path,
            settings,
            bom=None,
            stages=f"stage,cost,lead_time,demand_mean,demand_std\n{stage},1,4,9,3\n",
        )
    quoted = ['"' + name.replace('"', '""') + '"' for name in (table, *headers)]
    assert warehouse(f"select {', '.join(f't.{name}' for name in quoted[1:])} from {quoted[0]} t") == [
        (stage,) * 4
    ]
    assert warehouse("select * from keep") == []


@pytest.mark.many_runs
def test_a_row_that_is_refused_half_way_leaves_the_old_rows_in_all_tables(warehouse, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "BATCH_ROWS", 100)
    warehouse("create table strict (item text check (item <> 'part 500'), level float)")
    settings = LEVELS + LEVELS.replace('"levels"', '"strict"')
    published = run_network(tmp_path, settings)
    (fault,) = faults_of(tmp_path, settings, bom="parent,component\n", stages=MANY)
    assert "The table strict could not be written" in fault.message
    assert [warehouse(f"select count(*) from {name}") for name in ("levels", "strict")] == [[(4,)], [(4,)]]
    assert NetworkRuns(tmp_path / "out" / "network").latest == published.run_dir


def test_a_connection_to_sqlite_that_is_lost_half_way_leaves_the_old_rows(sqlite, tmp_path, monkeypatch):
    run_network(tmp_path, LEVELS)
    monkeypatch.setattr(loading, "BATCH_ROWS", 100)
    connections, batches, replace = [], iter(range(6)), loading._replace

    def cut_before_the_fourth_batch():
        if next(batches) == 3:
            connections[0].connection.dbapi_connection.close()

    monkeypatch.setattr(loading, "_replace", lambda own, load: (connections.append(own), replace(own, load)))
    monkeypatch.setattr(loading, "stop_if_interrupted", cut_before_the_fourth_batch)
    assert "closed" in faults_of(tmp_path, LEVELS, bom="parent,component\n", stages=MANY)[0].message
    assert sqlite("select count(*) from levels") == [(4,)]


def test_a_connection_to_postgres_that_is_cut_half_way(postgres, port, tmp_path, monkeypatch):
    published = run_network(tmp_path, LEVELS)
    history = NetworkRuns(tmp_path / "out" / "network")
    with servers.cutting(port, 99, sent=20_000, received=10**9) as (relayed, connections):
        monkeypatch.setenv("WAREHOUSE_URL", servers.postgres_url(relayed))
        with pytest.raises(OSError, match="WAREHOUSE_URL failed while levels was written") as failure:
            run_network(tmp_path, LEVELS, bom="parent,component\n", stages=MANY)
    assert (len(connections), "s3cret" in str(failure.value)) == (3, False)
    assert (postgres("select count(*) from levels"), history.latest) == ([(4,)], published.run_dir)

    with servers.cutting(port, 1, sent=20_000, received=10**9) as (relayed, _):
        monkeypatch.setenv("WAREHOUSE_URL", servers.postgres_url(relayed))
        resumed = flows.resume(history.runs[-1], direct=True)
    assert (postgres("select count(*) from levels"), history.latest) == ([(600,)], resumed.run_dir)


def test_a_schema_and_what_postgres_would_do_to_a_name(postgres, tmp_path):
    run_network(tmp_path, LEVELS + 'database_schema = "mart"')
    assert postgres("select count(*) from mart.levels") == [(4,)]
    for settings, words in (
        (LEVELS.replace('"levels"', '"mart.levels"'), "The dot would be part"),
        (LEVELS.replace("level =", "'" + "ä" * 40 + "' ="), "would cut"),
        (LEVELS.replace("level =", "Level =") + 'database_schema = "mart"', "has no column 'Level'"),
    ):
        assert words in faults_of(tmp_path, settings)[0].message


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ('into = "t"', "needs a database"),
        ('into = "t"\nconnection_env = "A"\nfile = "t.csv"', "either a `file`"),
        ('into = "t"\nconnection_env = "A"\nmin_change = 0.1', "is for an export to a `file`"),
        ('into = "t"\nconnection_env = "A"\ntable = "sweep"', "table must be one of"),
        ('into = "t"\nconnection_env = "NOT_SET"', "NOT_SET is not set"),
    ],
)
def test_an_export_that_cannot_work_is_refused(section, words, tmp_path):
    assert words in faults_of(tmp_path, f"[[export]]\n{section}")[0].message
