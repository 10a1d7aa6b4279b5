"""`calm`: what stays from one night to the next, and what never does."""

import shutil
from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.calm import measured
from safetystock import flows
from safetystock.solver.placement.calm_levels import in_balance
from safetystock.tasks.audit import verification
from safetystock.tasks.audit.verification import verify_run
from tests.flows.test_stored_runs import STORED_RUNS, unpacked
from tests.networks import CART, by_stage, codes, command, run_network, settled, write_network

CALM = "calm = true\n"
NORMAL = NormalDist()


def pump(tmp_path, mean, settings=CALM, more=None, **tables):
    """It covers 16 days, in which its demand has a standard deviation of 80."""
    row = {"stage": "pump", "cost": 10, "lead_time": 16, "demand_mean": mean, "demand_std": 20} | (more or {})
    return run_network(tmp_path, settings, bom=None, stages=pd.DataFrame([row]).to_csv(index=False), **tables)


def backorders(base_stock, mean, days):
    std = 20 * days**0.5
    z = (base_stock - mean * days) / std
    return std * (stats.norm.pdf(z) - z * stats.norm.sf(z))


def level(result, stage="pump"):
    return by_stage(result)["base_stock"][stage]


@pytest.mark.slow
def test_a_kept_level_is_the_one_level_everywhere(tmp_path, capsys):
    settings = CALM + '[[export]]\nfile = "levels.csv"\ncolumns = { item = "stage", min = "reorder_point" }'
    stock = "stage,quantity\npump,1000\n"
    kept = level(pump(tmp_path, 100, settings, stock=stock))
    result = pump(tmp_path, 100.5, settings, stock=stock)
    plan = by_stage(result).loc["pump"]
    safety = kept - 16 * 100.5
    assert (plan["base_stock"], plan["reorder_point"], plan["order_up_to_level"]) == (kept,) * 3
    assert (plan["safety_stock"], plan["calm_offset"]) == pytest.approx((safety, -8))
    assert set(result.table("targets")["base_stock"]) == {kept}
    assert result.table("orders")["quantity"].sum() == pytest.approx(kept - 1000, abs=1)
    assert pd.read_csv(result.run_dir / "exports" / "levels.csv")["min"][0] == pytest.approx(kept, abs=1)
    assert (result.total_cost, result.optimum_cost) == pytest.approx((2 * safety, 2 * (safety + 8)))
    assert (result.status, result.kept_levels, result.kept_levels_cost) == ("feasible", 1, pytest.approx(-16))

    short = backorders(kept, 100.5, 16)
    assert plan["expected_on_hand"] == pytest.approx(safety + short, rel=1e-4)
    assert result.fill_rate == pytest.approx(1 - (short - backorders(kept, 100.5, 15)) / 100.5, abs=2e-4)
    workings = result.table("workings").iloc[0]
    assert (workings["adjustment"], workings["adjusted_for"]) == (pytest.approx(-8), "calm")

    assert "kept by calm" in " ".join(command(capsys, "explain", result.run_dir, "pump").out.split())
    for name, *options in ["verify"], ["replay"], ["levers"], ["simulate", "--days", "200"]:
        assert command(capsys, name, result.run_dir, *options).status == 0, name
    assert "Kept calm" in (result.run_dir / "report.html").read_text(encoding="utf-8")


@pytest.mark.usefixtures("without_reports")
class TestLevels:
    @pytest.mark.slow
    @pytest.mark.parametrize("step", [0.3, -0.3])
    def test_a_creeping_demand_never_takes_the_service_far(self, step, tmp_path):
        means = 100 + step * np.arange(5)
        levels = np.array([level(pump(tmp_path, mean)) for mean in means])
        assert len(set(levels)) == 2
        for mean, found in zip(means, levels, strict=True):
            assert NormalDist(16 * mean, 80).cdf(found) == pytest.approx(0.95, abs=0.015)

    @pytest.mark.many_runs
    @pytest.mark.parametrize(
        ("more", "setting"),
        [
            ({"service_level": 0.951}, ""),
            ({"lead_time": 16.02}, "time_step = 0.02"),
            ({"lead_time_std": 0.05}, ""),
            ({"lot_size": 5}, ""),
            ({"capacity": 500}, ""),
            ({"min_safety_stock": 133}, ""),
            ({"whole_units": True}, ""),
            ({}, "service_level = 0.951"),
        ],
    )
    def test_a_decision_is_followed_however_small(self, more, setting, tmp_path):
        first = level(pump(tmp_path, 100, CALM + setting * ("time_step" in setting)))
        result = pump(tmp_path, 100.1, CALM + setting, more)
        assert 0 < abs(level(result) - first) < 8
        assert result.kept_levels == 0

    def test_a_decision_reaches_its_suppliers_and_no_others(self, tmp_path):
        def night(mean, lot):
            stages = "stage,cost,lead_time,demand_mean,demand_std,lot_size,max_service_time\n"
            stages += f"seal,1,9,,,,0\npump,9,4,{mean},20,{lot},\nvalve,9,4,{mean},20,,\n"
            return run_network(tmp_path, CALM, bom="parent,component\npump,seal\n", stages=stages)

        night(100, "")
        assert (by_stage(night(100.1, 1))["calm_offset"] != 0).to_dict() == {
            "pump": False,
            "seal": False,
            "valve": True,
        }

    def test_a_lead_time_from_receipts_is_evidence(self, tmp_path):
        def night(slower):
            ordered = [date(2025, 1, 1) + timedelta(day) for day in range(90)]
            lines = [
                f"pump,{day},{day + timedelta(15 + n % 3 + (n < slower))},1\n"
                for n, day in enumerate(ordered)
            ]
            receipts = "stage,order_date,receipt_date,quantity\n" + "".join(lines)
            return pump(tmp_path, 100, CALM + "as_of = 2025-04-25", {"lead_time": None}, receipts=receipts)

        first, second = night(0), night(5)
        assert by_stage(first)["lead_time"]["pump"] != by_stage(second)["lead_time"]["pump"]
        assert level(first) == level(second)

    def test_no_kept_level_breaks_a_limit(self, tmp_path):
        for name, limit, mean in ("min_safety_stock", 131, 100.2), ("max_safety_stock", 132, 99.8):
            pump(tmp_path / name, 100, more={name: limit})
            assert pump(tmp_path / name, mean, more={name: limit}).kept_levels == 0

    def test_a_coming_peak_is_planned_while_the_level_in_force_stays(self, tmp_path):
        def night(folder, weekly, settings):
            days = [date(2026, 1, 5) + timedelta(7 * week) for week in range(30)]
            lines = [f"pump,{day},{weekly + 700 * (week == 8)}\n" for week, day in enumerate(days)]
            forecast = "stage,date,quantity\n" + "".join(lines)
            result = pump(folder, 100, f"{settings}as_of = {days[0]}", forecast=forecast)
            return result.table("targets")["base_stock"].tolist()

        first, second = (night(tmp_path / "calm", weekly, CALM) for weekly in (700, 702))
        own = night(tmp_path / "plain", 702, "")
        assert second[0] == first[0] != own[0]
        assert second[1:] == own[1:]

    def test_it_keeps_the_safety_stock_instead_if_asked(self, tmp_path):
        first = pump(tmp_path, 100, 'calm = "safety_stock"')
        second = pump(tmp_path, 110, 'calm = "safety_stock"', {"demand_std": 21})
        assert by_stage(second)["safety_stock"]["pump"] == pytest.approx(NORMAL.inv_cdf(0.95) * 80)
        assert level(second) == pytest.approx(level(first) + 160)
        assert verify_run(second.run_dir) == []

    def test_verify_holds_a_kept_level_against_its_band(self, tmp_path, monkeypatch):
        pump(tmp_path, 100)
        result = pump(tmp_path, 100.5)
        monkeypatch.setattr("safetystock.solver.placement.calm_levels.BAND", 0.01)
        assert "calm does not allow" in verification.verify_run(result.run_dir)[0]

    @pytest.mark.many_runs
    @pytest.mark.parametrize("stored", STORED_RUNS, ids=lambda path: path.name)
    def test_it_follows_a_run_of_any_format(self, stored, tmp_path):
        run = unpacked(stored, tmp_path)
        folder = shutil.copytree(run / "inputs", tmp_path / "cart")
        (folder / "safetystock.toml").write_text(CALM + (run / "inputs" / "safetystock.toml").read_text())
        result = flows.run(settled(folder), out=tmp_path / "out", direct=True)
        plan = result.table()
        kept = plan["calm_offset"] != 0
        assert plan["base_stock"][kept].equals(pd.read_parquet(run / "plan.parquet")["base_stock"][kept])
        changes = result.table("changes")
        moves = changes["base_stock_after"].fillna(0) - changes["base_stock_before"].fillna(0)
        assert np.allclose(changes.filter(like="base_stock_by_").sum(axis=1), moves)
        levels = changes[["base_stock_before", "base_stock_after"]].max(axis=1)
        assert (changes["base_stock_by_demand"].abs() <= 0.1 * levels).all()
        assert verify_run(result.run_dir) == []


def two_lamps(tmp_path, settings, small, large=10, limit=""):
    """At a price of 10, stocking a chip costs just what it saves at its lamp."""
    stages = "stage,cost,lead_time,demand_mean,demand_std,min_service_time\n"
    for name, price, size in ("small", small, 1), ("large", large, 1000):
        stages += f"{name} chip,{price},4,,,\n{name} lamp,{10 * 2**0.5},4,{100 * size},{20 * size},{limit}\n"
    bom = "parent,component\nsmall lamp,small chip\nlarge lamp,large chip\n"
    return run_network(tmp_path, settings, bom=bom, stages=stages)


def stocks_chip(result, name):
    return by_stage(result)["safety_stock"][f"{name} chip"] > 0


@pytest.mark.usefixtures("without_reports")
class TestPlacement:
    def test_each_part_moves_for_its_own_saving(self, tmp_path):
        first = two_lamps(tmp_path, CALM, small=9.5, large=9.5)
        second = two_lamps(tmp_path, CALM, small=30, large=10.5)
        assert [stocks_chip(run, name) for run in (first, second) for name in ("small", "large")] == [
            1,
            1,
            0,
            1,
        ]
        assert {"placement_kept", "placement_moved"} <= codes(second)
        assert second.optimum_cost == two_lamps(tmp_path / "plain", "", small=30, large=10.5).total_cost
        assert second.optimum_cost < second.total_cost
        assert verify_run(second.run_dir) == []

    def test_min_saving_alone_weighs_the_whole_network_and_with_calm_each_part(self, tmp_path):
        for calm in "", CALM:
            two_lamps(tmp_path, f"{calm}min_saving = 0.03", small=9.5, large=9.5)
            assert stocks_chip(two_lamps(tmp_path, f"{calm}min_saving = 0.03", 30, 9.5), "small") == (
                not calm
            )
            shutil.rmtree(tmp_path / "out")

    def test_a_flip_for_a_trifle_suggests_calm(self, tmp_path):
        nights = [two_lamps(tmp_path, "", price, large=5) for price in (9.5, 10.5, 3)]
        assert [stocks_chip(night, "small") for night in nights] == [True, False, True]
        assert ["needless_move" in codes(night) for night in nights] == [False, True, False]


@pytest.mark.usefixtures("without_reports")
class TestTunedPlans:
    @staticmethod
    def shops(tmp_path, settings, means):
        rows = "".join(f"shop {n},{5 + n},9,{mean},20\n" for n, mean in enumerate(means))
        stages = "stage,cost,lead_time,demand_mean,demand_std\n" + rows
        return run_network(tmp_path, CALM + settings, bom=None, stages=stages)

    def test_offsets_that_cancel_stay_and_others_do_not_add_up_to_a_miss(self, tmp_path):
        target = "overall_fill_rate = 0.95"
        self.shops(tmp_path, target, [100] * 6)
        assert self.shops(tmp_path, target, [100.3, 99.7] * 3).kept_levels == 6
        result = self.shops(tmp_path, target, [100.6] * 6)
        plan = result.table()
        short = (backorders(plan["base_stock"], 100.6, 9) - backorders(plan["base_stock"], 100.6, 8)) / 100.6
        assert result.fill_rate == pytest.approx(
            1 - np.average(short, weights=plan["cumulative_cost"]), abs=3e-4
        )
        assert result.fill_rate > 0.949
        assert verify_run(result.run_dir) == []

    def test_a_budget_is_kept(self, tmp_path):
        self.shops(tmp_path, "stock_budget = 4000", [100] * 6)
        result = self.shops(tmp_path, "stock_budget = 4000", [99.7, 100.2] * 3)
        assert 0 < result.kept_levels < 6
        assert 3900 < result.mean_on_hand_value <= 4000

    @pytest.mark.slow
    def test_without_expediting(self, tmp_path, capsys):
        settings = CALM + "expediting = false\ntrial_limit = 60"
        first = run_network(tmp_path, settings)
        second = run_network(tmp_path, settings, stages=CART["stages"].replace("40,12", "40.05,12"))
        assert second.table()["service_time"].equals(first.table()["service_time"])
        assert level(second, "cart") == level(first, "cart")
        assert second.kept_levels
        assert command(capsys, "replay", second.run_dir).status == 0


def test_the_largest_offsets_go_first():
    assert in_balance(np.array([5.0, -1, 2, -2]), -1, 1).tolist() == [False, True, True, True]
    assert in_balance(np.array([5.0, 5]), -1, 1).tolist() == [False, False]


@pytest.mark.slow
@pytest.mark.usefixtures("without_reports")
def test_backfilled_nights_move_far_less_and_lose_next_to_nothing(tmp_path):
    """benchmarks/calm.py in small."""
    days = pd.date_range("2024-06-01", periods=400)
    sold = np.random.default_rng(0).negative_binomial(5, 0.1, (len(days), 12))
    daily = pd.DataFrame(sold, days, [f"shop {n}" for n in range(12)])
    lines = daily.rename_axis(index="date", columns="stage").stack().rename("quantity")
    stages = "stage,cost,lead_time\n" + "".join(f"{name},1,7\n" for name in daily)
    settings = 'cost_curve_points = 0\nhorizon_days = 14\ndemand_model = "adaptive"'
    folder = write_network(tmp_path / "shops", settings, bom=None, stages=stages, demand=lines.to_csv())
    found = {}
    for calm in False, True:
        first, last = days[[380, 384]].date
        nights = flows.backfill(
            folder, first, last, out=tmp_path / str(calm), overrides={"calm": calm}, direct=True, workers=1
        )
        plans = {night: run.result.table() for night, run in zip(nights.nights, nights.runs, strict=True)}
        found[calm] = measured(plans, daily)
    assert found[True].base_stock_moved < 0.6 * found[False].base_stock_moved
    assert found[True].loss == pytest.approx(found[False].loss, rel=0.03)


@pytest.mark.slow
def test_calm_goes_with_a_closure_a_promotion_and_a_manual_level(tmp_path, capsys):
    def night(mean, as_of):
        stages = [{"stage": name, "demand_mean": mean} for name in ("pump", "valve", "hose")]
        return run_network(
            tmp_path,
            f"{CALM}as_of = {as_of}",
            bom=None,
            stages=pd.DataFrame(stages).assign(cost=10, lead_time=16, demand_std=20).to_csv(index=False),
            sources="stage,supplier\npump,North\n",
            closures="supplier,from_date,to_date\nNorth,2026-01-10,2026-01-30\n",
            events="event,stage,from_date,to_date,uplift\nfair,valve,2026-01-27,2026-02-03,2\n",
            manual_levels="stage,safety_stock,reason\nhose,500,agreed\n",
        )

    first = by_stage(night(100, "2026-01-05"))
    result = night(100.5, "2026-01-06")
    second = by_stage(result)
    ordinary = [plan["base_stock"] - plan["closure_stock"] for plan in (first, second)]
    assert second["closure_stock"]["pump"] > first["closure_stock"]["pump"] > 2000
    assert ordinary[1]["pump"] == pytest.approx(ordinary[0]["pump"])
    assert second["base_stock"]["valve"] > first["base_stock"]["valve"] + 200  # the fair comes within reach
    assert second["safety_stock"]["hose"] == 500
    assert by_stage(result, "changes")["because"]["pump"].startswith("lead time")
    assert [command(capsys, name, result.run_dir).status for name in ("verify", "replay")] == [0, 0]
