"""Levels that move: their service in an independent simulation, and every command on a run that has them."""

import runpy
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from safetystock import flows
from tests.flows.tampering import reseal
from tests.networks import ROOT, by_stage, command, faults_of, run_network, settled
from tests.shop_and_warehouse import Case, levels_by_day, worst_four_weeks
from tests.tasks.report.runs import StaticPage

CASES = [
    Case("peak", "poisson"),
    Case("peak", "lumpy", has_record=False),
    Case("sudden peak", "proportional"),
    Case("launch", "lumpy"),
    Case("phase-out", "proportional"),
    Case("peak", "poisson", usual=0.5),
    Case("peak", weekdays=(1.2, 1.2, 1.2, 1.4, 2, 0, 0)),
    Case("peak", shop={"review_period": 5}),
    Case("launch", shop={"lot_size": 300}),
    Case("sudden peak", warehouse={"capacity": 60}),
    Case("peak", shop={"lot_size": 300}, warehouse={"capacity": 70, "lead_time": 0}),
    Case("peak", warehouse={"review_period": 14, "whole_units": True}),
]


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "case", CASES, ids=lambda case: f"{case.course} {case.noise} {case.shop | case.warehouse}"
)
def test_both_stages_get_their_target_in_every_four_weeks(case, tmp_path, without_reports):
    result = case.plan(tmp_path)
    for on_time, _ in case.play(levels_by_day(result)).values():
        assert worst_four_weeks(on_time) >= 0.92
    value = result.table("targets").groupby("stage")["safety_stock_value"].mean().sum()
    assert (result.status, result.total_cost) == ("optimal", pytest.approx(0.2 * value, rel=0.07))


@pytest.mark.many_runs
@pytest.mark.parametrize("course", ["peak", "yearly peak"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_forecast_that_was_always_right_gives_neither_too_little_nor_too_much(
    course, seed, tmp_path, without_reports
):
    case = Case(course)
    result = case.plan(tmp_path, seed=seed)
    assert (result.forecast_weight, result.forecast_bias) == (1, 1)
    for on_time, _ in case.play(levels_by_day(result)).values():
        # Until the first order arrives, the warehouse lives on its opening stock.
        four_weeks = np.convolve(on_time[21:], np.ones(28) / 28, "valid")
        assert 0.92 <= four_weeks.min() <= four_weeks.max() <= 0.985


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [Case("sudden peak"), Case("flat", weekdays=(1.4,) * 5 + (0, 0))], ids=["peak", "weekdays"]
)
def test_weekly_reviews_get_the_target_on_whichever_day_they_fall(case, tmp_path, without_reports):
    for day in "Monday", "Thursday", "Sunday":
        weekly = replace(
            case, shop={"review_period": 7, "lead_time": 10, "review_day": day}, has_record=False
        )
        on_time, _ = weekly.play(levels_by_day(weekly.plan(tmp_path / day)))["shop"]
        assert on_time.min() >= 0.9  # of the worst single day


def test_a_warehouse_that_ignored_the_rise_below_it_would_fail(tmp_path):
    case = Case("sudden peak", "poisson", shop={"lead_time": 14})
    result = case.plan(tmp_path)
    levels, changes = levels_by_day(result), by_stage(result, "targets")["level_changes"]["warehouse"]
    assert worst_four_weeks(case.play(levels)["warehouse"][0]) >= 0.92
    levels["warehouse"] = levels["warehouse"] - np.repeat(changes.to_numpy(), 7)
    assert worst_four_weeks(case.play(levels)["warehouse"][0]) < 0.5


@pytest.mark.many_runs
@pytest.mark.parametrize("case", ["peak", "launch", "phase-out"])
@pytest.mark.parametrize("warehouse", [{}, {"capacity": 60}], ids=["free", "capacity"])
def test_without_expediting_the_shop_gets_its_target_throughout(case, warehouse, tmp_path):
    case = Case(case, warehouse=warehouse, settings="expediting = false")
    on_time, _ = case.play(levels_by_day(case.plan(tmp_path)), expedite=False)["shop"]
    assert worst_four_weeks(on_time) >= 0.93


def test_levels_are_gone_when_an_item_has_ended_and_the_warehouse_falls_first(tmp_path):
    levels = levels_by_day(Case("phase-out").plan(tmp_path))
    assert not any(levels[stage][126:].any() for stage in ("shop", "warehouse"))
    assert levels["warehouse"][49] / levels["warehouse"][0] < 0.92 < levels["shop"][49] / levels["shop"][0]


def test_a_shared_part_lets_go_of_a_large_product_that_has_ended(tmp_path):
    days, random = pd.date_range("2025-01-06", periods=364 + 210), np.random.default_rng(0)
    means = pd.DataFrame({"big": 5000.0 * (np.arange(len(days)) < 400), "small": 2.0}, days.rename("date"))
    sales = means[:364].apply(lambda mean: random.poisson(random.gamma(8, mean / 8)))
    result = run_network(
        tmp_path,
        "fill_rate = 0.98",
        bom="parent,component,quantity\nbig,part,1\nsmall,part,1\n",
        stages="stage,cost,lead_time,max_service_time\nbig,1,2,\nsmall,1,2,\npart,1,10,0\n",
        demand=sales.to_csv(),
        forecast=means[364:].to_csv(),
    )
    levels = by_stage(result, "targets")["base_stock"]["part"]
    assert (levels.iloc[0] > 50_000, 22 < levels.iloc[-1] < 35) == (True, True)


def test_simulate_draws_each_its_own_course_where_a_product_is_also_a_part(tmp_path, capsys):
    weeks = pd.date_range("2026-01-05", periods=52, freq="7D")
    forecast = pd.DataFrame({"date": weeks, "kit": [70] * 10 + [700] * 42, "bolt": [700] * 20 + [70] * 32})
    result = run_network(
        tmp_path,
        bom="parent,component,quantity\nkit,bolt,1\n",
        stages="stage,cost,lead_time,demand_mean,demand_std\nkit,1,3,100,20\nbolt,1,10,100,20\n",
        forecast=forecast.to_csv(index=False),
    )
    table = pd.read_parquet(command(capsys, "simulate", result.run_dir, "--json").json["file"]).query(
        "mode == 'expediting'"
    )
    assert table["customer_demand"].tolist() == pytest.approx(
        list(forecast[["bolt", "kit"]].mean() / 7), rel=0.02
    )
    assert table["on_time_share"].min() > 0.93


def test_limits_on_safety_stock_hold_in_every_period(tmp_path):
    limits = {"max_service_time": 30, "max_safety_stock": 150}
    result = Case("peak", shop={"min_safety_stock": 60, "cost": 50}, warehouse=limits).plan(tmp_path)
    safety = by_stage(result, "targets")["safety_stock"]
    assert (safety["shop"].min() >= 60, safety["warehouse"].max() <= 150) == (True, True)
    assert by_stage(result)["service_time"]["warehouse"] > 0


def test_a_capacity_must_only_keep_up_with_the_year(tmp_path):
    assert Case("peak", warehouse={"capacity": 52}).plan(tmp_path).status == "optimal"
    with pytest.raises(flows.InputError, match="capacity of 44"):
        Case("peak", warehouse={"capacity": 44}).plan(tmp_path)


def test_stated_demand_has_the_same_levels_in_every_period(tmp_path):
    result = run_network(tmp_path, "horizon_days = 30\ntarget_days = 14")
    targets = by_stage(result, "targets").loc["cart"]
    assert targets["period_start"].dt.strftime("%m-%d").tolist() == ["01-05", "01-19", "02-02"]
    assert set(targets["base_stock"]) == {by_stage(result)["base_stock"]["cart"]}
    assert set(targets["forecast"]) == {40 * 14}


def test_a_horizon_past_two_years_is_refused(tmp_path):
    assert "horizon_days" in faults_of(tmp_path, "horizon_days = 729")[0].message


@pytest.fixture(scope="module")
def garden(tmp_path_factory):
    place = tmp_path_factory.mktemp("garden")
    folder = settled(shutil.copytree(ROOT / "data" / "raw" / "garden-tools", place / "garden-tools"))
    return flows.run(folder, out=place / "out", direct=True)


def test_the_example_is_what_its_generator_writes():
    folder = ROOT / "data" / "raw" / "garden-tools"
    demand, forecast = runpy.run_path(str(folder / "source" / "generate.py"))["tables"]()
    assert demand.to_csv(lineterminator="\n") == (folder / "demand.csv").read_text()
    assert forecast.to_csv(index=False, lineterminator="\n") == (folder / "forecast.csv").read_text()


def test_the_example_finds_the_bias_and_makes_motors_ahead(garden):
    assert (garden.status, garden.warnings, garden.forecast_bias) == (
        "optimal",
        1,
        pytest.approx(1.3, abs=0.03),
    )
    motor = by_stage(garden, "targets").loc["motor@plant"].reset_index()
    assert motor["safety_stock"].idxmax() < motor["forecast"].idxmax()
    assert motor["safety_stock"].max() > (motor["forecast"] - 7 * 85).clip(lower=0).sum()


def test_a_launch_does_not_spoil_the_fill_rate_that_is_tried_on_the_history(garden):
    """The new mower has no history. Drawn along today's forecast, it would empty the past plans' parts."""
    assert garden.fill_rate_tried
    assert garden.fill_rate == pytest.approx(garden.unexpedited_service, abs=0.04)


def test_the_projected_stock_runs_out_on_the_day_that_the_position_says(garden):
    projected, positions = garden.table("projected_stock"), by_stage(garden, "positions")
    days = projected.groupby("stage", sort=False)
    assert list(days.groups) == list(positions.index)
    net = (projected["known_moves"] - projected["expected_demand"]).groupby(projected["stage"]).cumsum()
    assert list(net) == pytest.approx(list(projected["projected_stock"]), abs=1e-6)
    short = projected[(projected["projected_stock"] < -1e-3) & (days.cumcount() > 0)]
    assert short.groupby("stage")["date"].min().to_dict() == positions["stockout_date"].dropna().to_dict()
    # A shop's known moves are its stock, its orders and its backlog.
    shop = positions.loc["trimmer@south"]
    moves = days["known_moves"].sum()["trimmer@south"]
    assert moves == pytest.approx(shop["inventory_position"] + shop["proposed"])


def test_the_example_shows_all_three_lists_and_one_doubt(garden):
    text = StaticPage(garden.run_dir / "report.html").text
    assert set(garden.table("orders")["kind"]) == {"purchase", "transfer", "production"}
    assert "4 below the level of 236; rounded up to lots of 200" in text["orders"]
    assert "below its min_order_value" in text["orders"]
    assert all(stage in text["running-out"] for stage in ("trimmer@south", "blade@plant"))
    assert all(stage in text["too-much"] for stage in ("blower@south", "cable@plant"))
    assert by_stage(garden, "positions")["doubt"].dropna().to_dict() == {"handle@plant": "late_order"}


def test_the_plan_is_the_first_period_and_the_parts_add_up(garden):
    targets = garden.table("targets")
    names = ["stage", "safety_stock", "base_stock", "reorder_point", "order_up_to_level"]
    pd.testing.assert_frame_equal(
        targets.drop_duplicates("stage", ignore_index=True)[names], garden.table()[names]
    )
    parts = targets[["expected_demand", "safety_stock", "level_changes"]].sum(axis=1)
    assert parts.tolist() == pytest.approx(targets["base_stock"].tolist())


def test_the_workbook_has_the_targets_with_real_dates(garden):
    header, first, *rest = openpyxl.load_workbook(garden.run_dir / "plan.xlsx")["Targets"].values
    assert dict(zip(header, first, strict=True))["period_start"] == pd.Timestamp("2026-01-05")
    assert 1 + len(rest) == len(garden.table("targets")) == 20 * 26


@pytest.mark.slow
def test_explain_shows_the_periods_and_the_rows_of_the_forecast(garden, capsys):
    told = command(capsys, "explain", garden.run_dir, "trimmer@south", "--json").json
    assert [each["base_stock"] for each in told["periods"]] == list(
        by_stage(garden, "targets")["base_stock"]["trimmer@south"]
    )
    assert told["given_forecast"]["error_source"] == "blend"
    assert "forecast.csv" in {source["file"] for source in told["sources"]}
    assert "level changes" in command(capsys, "explain", garden.run_dir, "magnet@plant").out


def test_simulate_moves_the_levels_with_the_demand(garden, capsys):
    table = pd.read_parquet(
        command(capsys, "simulate", garden.run_dir, "--days", "7280", "--json").json["file"]
    )
    assert table.query("mode == 'expediting'")["on_time_share"].min() > 0.94


@pytest.mark.slow
def test_it_replays_and_verify_works_the_targets_out_again(garden, tmp_path, capsys):
    assert [command(capsys, name, garden.run_dir).status for name in ("verify", "replay")] == [0, 0]
    run = shutil.copytree(garden.run_dir, tmp_path / "run")
    reseal(run, '"as_of": "2026-01-05"', '"as_of": "2026-01-12"')
    printed = command(capsys, "verify", run)
    assert (printed.status, "targets.parquet" in printed.out + printed.err) == (1, True)


@pytest.mark.slow
def test_a_backtest_sees_only_the_versions_of_its_time(garden, tmp_path, capsys):
    def levels(folder):
        done = command(
            capsys, "backtest", folder, "--date", "2025-04-07", "--out", tmp_path / "out", "--json"
        ).json
        return pd.read_parquet(f"{done['backtest_dir']}/backtest_plans.parquet").query("policy == 'plan'")

    folder = shutil.copytree(garden.run_dir / "inputs", tmp_path / "garden")
    before, forecast = levels(settled(folder)), pd.read_csv(folder / "forecast.csv")
    forecast.loc[forecast["made_on"] > "2025-04-07", "quantity"] *= 2
    (folder / "forecast.csv").unlink()
    forecast.to_csv(folder / "forecast.csv", index=False)
    pd.testing.assert_frame_equal(levels(settled(folder)), before)


@pytest.mark.slow
def test_diff_lays_a_new_forecast_at_the_door_of_demand(tmp_path, capsys):
    flat, peak = (Case(course).plan(tmp_path) for course in ("flat", "peak"))
    answer = command(capsys, "diff", flat.run_dir, peak.run_dir, "--json").json
    assert [cause["cause"] for cause in answer["causes"]] == ["demand"]
    assert "forecast a day, over the horizon" in {row["field"] for row in answer["inputs"]}
    assert set(peak.table("changes")["cause"]) == {"demand"}


@pytest.mark.slow
def test_the_guard_lets_a_season_begin_but_holds_a_forecast_that_lost_its_future(tmp_path):
    Case("sudden peak").plan(tmp_path)
    folder = tmp_path / "network"
    settings = (folder / "safetystock.toml").read_text()
    (folder / "safetystock.toml").write_text(settings.replace("2026-01-05", "2026-03-16"))
    assert flows.run(settled(folder), out=tmp_path / "out", guard=True, direct=True).published
    forecast = pd.read_csv(folder / "forecast.csv")
    forecast[forecast["date"] < "2026-08-01"].to_csv(folder / "forecast.csv", index=False)
    (reason,) = flows.run(settled(folder), out=tmp_path / "out", guard=True, direct=True).held
    assert reason == "The forecast reached 2026-10-11, and now ends on 2026-07-31."
