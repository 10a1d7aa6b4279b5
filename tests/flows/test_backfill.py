"""A backfilled night is the run that the extracts of that night would have given."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows import backfill_nights
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import NetworkRuns
from tests.networks import codes, command, run_network, write_network

NIGHTS = pd.to_datetime(["2025-06-02", "2025-06-11", "2025-06-20"])
SETTINGS = "cost_curve_points = 0\nmin_saving = 0.02\nhorizon_days = 28\n"
MASTER = {
    "bom": None,
    "stages": "stage,site,cost\ntea,DC,2\njam,DC,3\n",
    "lanes": "from_site,to_site,lead_time\nDC,north,2\nDC,south,3\nDC,west,3\n",
}
COMPARED = "plan", "targets", "changes", "stage_costs", "demand_forecasts", "forecast_accuracy", "held_out"


@pytest.fixture(scope="module")
def tables():
    """The western shop opens, a stock-out ends and a late order arrives between the nights."""
    rng = np.random.default_rng(1)
    days = pd.date_range("2024-11-01", "2025-08-01")
    demand = pd.MultiIndex.from_product([days, ["tea", "jam"], ["north", "south", "west"]]).to_frame(
        index=False, name=["date", "stage", "site"]
    )
    demand = demand.assign(quantity=rng.poisson(9, len(demand))).query(
        "site != 'west' or date >= '2025-06-05'"
    )
    ordered = days[::6].repeat(2)
    receipts = pd.DataFrame(
        {"stage": ["tea", "jam"] * (len(ordered) // 2), "site": "DC", "order_date": ordered}
    )
    late = np.where(ordered == "2025-05-12", 25, 0)
    receipts["receipt_date"] = ordered + pd.to_timedelta(rng.integers(8, 13, len(ordered)) + late, "D")
    receipts["quantity"] = 100
    versions = [(made, made + pd.Timedelta(weeks=n)) for made in days[3::7] for n in range(1, 7)]
    forecast = pd.DataFrame(versions, columns=["made_on", "date"]).assign(stage="tea", site="north")
    forecast["quantity"] = rng.integers(55, 72, len(forecast))
    stockouts = pd.DataFrame({"stage": ["jam", "tea"], "site": "south"})
    stockouts["from_date"] = pd.to_datetime(["2025-05-29", "2025-06-14"])
    stockouts["to_date"] = pd.to_datetime(["2025-06-06", "2025-06-16"])
    return {"demand": demand, "receipts": receipts, "forecast": forecast, "stockouts": stockouts}


def written(folder, tables, settings=""):
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    return write_network(folder, SETTINGS + settings, **MASTER, **texts)


def cut_by_hand(tables, night):
    demand, receipts, forecast, stockouts = tables.values()
    receipts = receipts[receipts["order_date"] < night]
    stockouts = stockouts[stockouts["from_date"] < night]
    return {
        "demand": demand[demand["date"] < night],
        "receipts": receipts.assign(receipt_date=receipts["receipt_date"].where(lambda day: day < night)),
        "forecast": forecast[forecast["made_on"] <= night],
        "stockouts": stockouts.assign(to_date=stockouts["to_date"].where(lambda day: day < night)),
    }


def backfilled(folder, out):
    return [
        run.result
        for run in flows.backfill(folder, NIGHTS[0], NIGHTS[-1], every=9, out=out, direct=True).runs
    ]


@pytest.fixture(scope="module")
def nights(tables, tmp_path_factory):
    root = tmp_path_factory.mktemp("backfill")
    return backfilled(written(root / "shops", tables), root / "out")


def assert_same(one, other, names=COMPARED):
    for name in names:
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True, obj=name)


@pytest.mark.slow
def test_each_night_equals_a_real_one_on_extracts_cut_by_hand(nights, tables, tmp_path):
    for night, result in zip(NIGHTS, nights, strict=True):
        folder = written(tmp_path / "shops", cut_by_hand(tables, night), f"as_of = {night:%F}")
        assert_same(result, flows.run(folder, out=tmp_path / "out", direct=True))
    assert [night.stages for night in nights] == [6, 8, 8]
    assert ["overdue_order" in codes(night) for night in nights] == [True, True, False]
    assert read_manifest(nights[1].run_dir).previous.run_id == nights[0].run_id


@pytest.mark.slow
@pytest.mark.parametrize("min_saving", [0, 0.02])
def test_nights_in_several_processes_are_those_in_one(min_saving, tmp_path, monkeypatch):
    """A part is missing on the third night, and the cost leaps on the fifth."""
    lines = ["cart,wheel,4,,2025-03-02", "cart,wheel,4,2025-03-04,2025-03-04", "cart,wheel,400,2025-03-05,"]
    bom = "\n".join(["parent,component,quantity,valid_from,valid_to", *lines])
    folder = write_network(tmp_path / "cart", f"min_saving = {min_saving}", bom=bom)
    monkeypatch.setattr(backfill_nights, "WORTH_PROCESSES_SECONDS", 0)

    def tables(workers):
        out = tmp_path / str(workers)
        done = flows.backfill(
            folder, "2025-03-01", "2025-03-06", out=out, guard=True, direct=True, workers=workers
        )
        manifests = [read_manifest(run) for run in NetworkRuns(out / "cart").runs]
        ids = [manifest.run_id for manifest in manifests]
        assert [each.previous and ids.index(each.previous.run_id) for each in manifests if each.summary] == [
            None,
            0,
            1,
            3,
            3,
        ]
        assert [run.result and run.result.published for run in done.runs] == [
            True,
            True,
            None,
            True,
            False,
            False,
        ]
        return [
            {file.path: file.sha256 for file in each.files if file.artifact}
            for each in manifests
            if each.summary
        ]

    assert tables(2) == tables(1)


@pytest.mark.slow
def test_no_later_row_changes_a_night(nights, tables, tmp_path):
    night = NIGHTS[0]
    demand, receipts, forecast, stockouts = (table.astype({"stage": object}) for table in tables.values())
    demand = demand.astype({"quantity": object})
    later = demand["date"] >= night
    demand.loc[later, "quantity"] = np.resize(np.array([-9, 900, "lots"], object), later.sum())
    demand.loc[later & (demand["site"] == "north"), "stage"] = "new"
    arrives = receipts["receipt_date"] >= night
    receipts.loc[arrives, "receipt_date"] += pd.Timedelta(days=500)
    receipts.loc[arrives, "quantity"] = 7
    forecast.loc[forecast["made_on"] > night, ["quantity", "site"]] = 5000, "west"
    stockouts.loc[:, "to_date"] += pd.Timedelta(days=40)
    stockouts.loc[1, "stage"] = None
    changed = dict(zip(tables, (demand, receipts, forecast, stockouts), strict=True))
    (run,) = flows.backfill(
        written(tmp_path / "shops", changed), night, night, out=tmp_path / "out", direct=True
    ).runs
    assert run.error is None
    assert_same(run.result, nights[0])
    assert codes(run.result, "warning") == codes(nights[0], "warning")


@pytest.mark.slow
def test_a_sweep_over_as_of_and_a_replay_use_the_same_cut(nights, tables, tmp_path, capsys):
    values = [f"{night:%F}" for night in NIGHTS[:2]]
    points = flows.sweep(
        written(tmp_path / "shops", tables), "as_of", values, out=tmp_path, direct=True
    ).points
    assert_same(points[0].result, nights[0])
    assert_same(points[1].result, nights[1], ["vertices"])
    assert [command(capsys, each, nights[1].run_dir).status for each in ("verify", "replay")] == [0, 0]
    assert "A backfilled night" in (nights[1].run_dir / "report.html").read_text()


@pytest.mark.slow
def test_a_weekly_total_is_known_only_once_its_week_is_over(tmp_path):
    weeks = pd.date_range("2025-01-06", "2025-06-30", freq="7D")

    def costs(last_week, out):
        sold = [
            last_week if week == pd.Timestamp("2025-06-02") else 60 + n * 7 % 11
            for n, week in enumerate(weeks)
        ]
        demand = pd.DataFrame({"stage": "tea", "date": weeks, "quantity": sold}).to_csv(index=False)
        folder = write_network(
            tmp_path / "weekly", SETTINGS, bom=None, stages="stage,cost,lead_time\ntea,1,9\n", demand=demand
        )
        runs = flows.backfill(folder, "2025-06-08", "2025-06-09", out=tmp_path / out, direct=True).runs
        return [run.result.total_cost for run in runs]

    assert np.equal(costs(60, "a"), costs(200, "b")).tolist() == [True, False]


@pytest.mark.slow
def test_each_night_asks_the_database_for_its_own_date(tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "erp.db")) as database:
        database.executescript(
            "create table terms (since, days); insert into terms values ('2025-01-01', 4), ('2025-06-02', 16)"
        )
    monkeypatch.setenv("ERP_URL", f"sqlite:///{tmp_path}/erp.db")
    query = "select 'tea' stage, 1 cost, 9 demand_mean, 3 demand_std, "
    query += "max(days) lead_time from terms where since <= :as_of"
    folder = write_network(
        tmp_path / "sql", f'connection_env = "ERP_URL"\n[stages]\nquery = "{query}"', bom=None, stages=None
    )
    dates = ["2025-06-01", "2025-06-02"]
    for runs in (
        flows.backfill(folder, *dates, out=tmp_path / "nights", direct=True).runs,
        flows.sweep(folder, "as_of", dates, out=tmp_path / "sweep", direct=True).points,
    ):
        assert [run.result.table()["lead_time"].item() for run in runs] == [4, 16]


def test_it_keeps_to_a_folder_of_its_own_and_sends_nothing(tmp_path, capsys, webhook, monkeypatch):
    exports = '[[export]]\nfile = "levels.csv"\ncolumns = { Item = "item" }\n'
    live = run_network(tmp_path, "keep_runs = 1\n" + exports)
    bom = "parent,component,quantity,valid_to\nframe,tube,2.5,2025-03-02\n"
    bom += "cart,frame,2,2025-03-03\ncart,wheel,4,2025-03-03\n"
    folder = write_network(
        tmp_path / "network",
        f'keep_runs = 1\nmax_cost_change = 0\n{exports}[[export]]\ninto = "t"\nconnection_env = "UNSET"',
        bom=bom,
    )
    backfill = [
        "backfill",
        folder,
        "--from",
        "2025-03-01",
        "--to",
        "2025-03-04",
        "--direct",
        "--guard",
        "--json",
    ]
    assert "live runs of network" in command(capsys, *backfill, "--out", tmp_path / "out").err

    monkeypatch.setenv("SAFETYSTOCK_OUT", str(tmp_path / "out"))
    printed = command(capsys, *backfill, "--set", "holding_rate=0.3")
    out = printed.json["out"]
    assert out.startswith(str(tmp_path / "out" / "backfills"))
    assert [run["as_of"][-1] for run in printed.json["runs"]] == ["1", "2", "3", "4"]
    listed = command(capsys, "runs", "--json", "--out", out).json["runs"]
    assert [run["state"] for run in listed] == ["published", "latest", "held", "failed"]
    assert (printed.status, webhook) == (2, [])
    of_live = {live.run_dir / "exports", tmp_path / "out" / "network" / "outbox"}
    assert {path.parent for path in tmp_path.rglob("levels.csv")} == of_live
    assert [run["run_id"] for run in command(capsys, "runs", "--json").json["runs"]] == [live.run_id]

    assert "--from 2025-03-03" in command(capsys, *backfill, "--out", out).err
    assert "cannot share a folder" in command(capsys, "run", folder, "--direct", "--out", out).err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--from", "2025-03-02", "--to", "2025-03-01"], "before the first night"),
        (["--from", "2026-01-05", "--to", "2026-01-06"], "still to come"),
        (["--from", "2015-01-01", "--to", "2025-01-01"], "the limit is 1,000"),
        (["--from", "2025-01-01", "--to", "2025-01-01", "--set", "as_of=2025-01-01"], "for each night"),
    ],
)
def test_nights_that_cannot_be_are_refused(options, words, tmp_path, capsys):
    printed = command(
        capsys, "backfill", write_network(tmp_path / "cart"), *options, "--out", tmp_path / "out"
    )
    assert (printed.status, words in printed.err, (tmp_path / "out").exists()) == (2, True, False)
