"""The levels against fresh days of demand of each kind."""

import numpy as np
import pandas as pd
import pytest

from tests.networks import by_stage, codes, faults_of, run_network
from tests.tasks.demand.fresh_days import TODAY, as_csv, calendar, covered, frame, pinball, plan_of, surplus

STATIONARY = 'demand_model = "stationary"\n'


def noisy(mean, items, variation=0.2, seed=0):
    mean = np.asarray(mean, dtype=float).reshape(len(mean), -1) * np.ones(items)
    return np.random.default_rng(seed).normal(mean, variation * mean)


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "settings", ["", STATIONARY, 'demand_model = "adaptive"', 'demand_distribution = "gamma"']
)
def test_monday_to_friday_demand_reaches_its_target_at_any_lead_time(tmp_path, settings):
    days = calendar(3500)
    demand = frame(noisy(100 * (days.day_of_week < 5), 12), days)
    result = plan_of(tmp_path, demand, [3, 7, 10, 24], settings)
    for time in 3, 7, 10, 24:
        assert 0.93 <= covered(result, demand, time, 3430) <= 0.975
    assert not codes(result, "warning")


def test_whole_weeks_of_weekday_demand_keep_the_plain_formula(tmp_path):
    days = calendar(0, past=728)
    demand = frame(noisy(100 * (days.day_of_week < 5), 1), days)
    weeks = demand["P0"].resample("W").sum()
    stage = by_stage(plan_of(tmp_path, demand, [14], STATIONARY)).iloc[0]
    assert stage["safety_stock"] == pytest.approx(1.6448536 * weeks.std() * 2**0.5)
    assert stage["base_stock"] == pytest.approx(2 * weeks.mean() + stage["safety_stock"])


@pytest.mark.parametrize("settings", ["", STATIONARY, 'pooling = "correlated"'])
def test_a_part_shared_by_weekday_products_reaches_its_target(tmp_path, settings, without_reports):
    days = calendar(3500)
    demand = frame(noisy(100 * (days.day_of_week < 5), 8), days)
    plan = by_stage(shared_part(tmp_path, demand, 3, settings))
    assert 0.93 <= share_within(demand.sum(axis=1), 3, plan["base_stock"]["part"]) <= 0.975


@pytest.mark.slow
@pytest.mark.parametrize("closing", ["ME", "BME", "MS"])
def test_month_end_batches_reach_their_target_whenever_the_plan_is_made(tmp_path, closing, without_reports):
    days = calendar(1500)
    batch = days.isin(pd.date_range(days[0], days[-1], freq=closing))
    demand = frame(noisy(10 + 600 * batch, 10, 0.15), days)
    in_force = []
    for week in range(4):
        today = TODAY + pd.Timedelta(weeks=week)
        result = plan_of(tmp_path / str(week), demand, [3, 10, 40], today=today)
        in_force += [covered(result, demand, time, today=today) for time in (3, 10, 40)]
        assert min(covered(result, demand, time, 1400, today) for time in (3, 10, 40)) >= 0.93
        # One batch and its spread will do for ten days.
        assert by_stage(result)["base_stock"].filter(like="/10").mean() < 900
    assert np.mean(in_force) >= 0.94


def test_a_steady_history_keeps_its_stationary_numbers(tmp_path):
    days, random = calendar(0), np.random.default_rng(1)
    shape = (len(days), 10)
    draws = [random.normal(100, 20, shape), random.gamma(0.7, 30, shape), random.poisson(0.3, shape)]
    demand = frame(np.hstack([*draws, random.negative_binomial(0.3, 0.1, shape)]), days)
    auto, stationary = (
        plan_of(tmp_path / str(n), demand, [10], each) for n, each in enumerate(["", STATIONARY])
    )
    pd.testing.assert_frame_equal(auto.table(), stationary.table())
    assert set(auto.table("demand_fit")["demand_model"]) == {"stationary"}


def test_one_steady_history_among_drifting_ones_keeps_them_too(tmp_path):
    days = calendar(0)
    demand = frame(np.hstack([noisy(wandering(days, 30), 30), noisy(np.full(len(days), 100), 1)]), days)
    models = by_stage(plan_of(tmp_path, demand, [10]), "demand_fit")["demand_model"]
    assert models.pop("P30/10") == "stationary"
    assert set(models) == {"adaptive"}


def wandering(days, items, seed=5):
    return 50 * np.exp(np.random.default_rng(seed).normal(0, 0.02, (len(days), items)).cumsum(axis=0))


def since_today(days):
    return (days - TODAY).days.to_numpy()[:, None]


MOVING = {
    "drift": lambda days: wandering(days, 150),
    "growth": lambda days: 150 + since_today(days) / 7,
    "season": lambda days: 50 + 30 * np.sin(2 * np.pi * (since_today(days) / 365.25 + np.arange(150) / 150)),
    "peak ahead": lambda days: 50 + 100 * ((since_today(days) - 14) % 365 < 42),
    "launch": lambda days: 50 * (since_today(days) > -20 - np.arange(150)) + 1e-3 * (np.arange(150) == 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MOVING)
def test_demand_that_moves_is_covered_with_far_less_loss(tmp_path, kind):
    days = calendar(40)
    demand = frame(noisy(MOVING[kind](days), 150), days)
    result = plan_of(tmp_path / "auto", demand, [3, 28])
    stationary = plan_of(tmp_path / "stationary", demand, [28], STATIONARY)
    assert covered(result, demand, 3) >= 0.93
    assert covered(result, demand, 28) >= 0.92
    assert pinball(result, demand, 28) < pinball(stationary, demand, 28) / 2
    assert not codes(result, "warning") & {"trend", "seasonality", "recent_launch", "backtest_failed"}
    assert codes(stationary, "warning") & {"trend", "seasonality", "recent_launch"}


def test_a_new_item_takes_the_season_of_the_others(tmp_path):
    days = calendar(60)
    mean = MOVING["peak ahead"](days) * np.ones(20)
    mean[since_today(days)[:, 0] < -150, 0] = 0
    demand = frame(noisy(mean, 20), days)
    assert covered(plan_of(tmp_path, demand, [42]), demand[["P0"]], 42) == 1


@pytest.mark.many_runs
@pytest.mark.parametrize(("level", "least", "most"), [(0.8, 0.77, 0.86), (0.99, 0.98, 0.999)])
def test_other_targets_are_met_by_slow_movers_that_drift(tmp_path, level, least, most):
    days = calendar(40)
    demand = frame(np.random.default_rng(0).poisson(wandering(days, 300) / 100), days)
    assert least <= covered(plan_of(tmp_path, demand, [28], f"service_level = {level}"), demand, 28) <= most


@pytest.mark.slow
@pytest.mark.parametrize("weekdays", [5, 7])
def test_a_fill_rate_is_met_on_drifting_demand(tmp_path, weekdays):
    days = calendar(40)
    demand = frame(noisy(wandering(days, 300) * (days.day_of_week < weekdays)[:, None], 300, 0.4), days)
    result = plan_of(tmp_path, demand, [10], "fill_rate = 0.98")
    last_days = demand[TODAY:].to_numpy()[9:16]
    short = np.clip(-surplus(result, demand, 10, 7), 0, last_days)
    assert 0.97 <= 1 - (short / last_days.mean(axis=0)).mean() <= 0.995
    assert result.held_out_coverage == pytest.approx(0.98, abs=0.01)


def test_an_item_that_has_ended_gets_no_stock_but_one_between_seasons_does(tmp_path):
    days = calendar(0)
    ago = since_today(days)
    demand = frame(
        noisy(np.hstack([30 * (ago < -200), 30 * ((ago - 10) % 365 < 120), ago * 0 + 30]), 3), days
    )
    result = plan_of(tmp_path, demand, [28])
    levels = by_stage(result)["base_stock"]
    assert levels["P0/28"] == 0
    assert levels["P1/28"] > 24 * 30
    assert result.table("findings").query("code == 'demand_ended'")["stage"].tolist() == ["P0/28"]
    assert not codes(result, "warning")


def shared_part(folder, demand, lead_time, settings="", more=""):
    stages = "".join(f"{item},1,0,0,,\n" for item in demand) + f"part,1,{lead_time},0,,\n{more}"
    products = [*demand, *(line.split(",")[0] for line in more.splitlines())]
    return run_network(
        folder,
        f"as_of = {TODAY.date()}\n{settings}",
        bom="parent,component\n" + "".join(f"{item},part\n" for item in products),
        stages=f"stage,cost,lead_time,max_service_time,demand_mean,demand_std\n{stages}",
        demand=as_csv(demand, TODAY),
    )


def share_within(daily, time, level):
    return (daily[TODAY:].rolling(time).sum().dropna() <= level + 1e-9).mean()


def test_a_warehouse_covers_shops_that_move_together(tmp_path):
    days = calendar(8000)
    demand = frame(noisy(noisy(np.full(len(days), 100), 1, seed=1), 10, 0.1), days)
    own, independent = (
        by_stage(shared_part(tmp_path / str(n), demand, 5, each))["base_stock"]["part"]
        for n, each in enumerate(["", 'pooling = "independent"'])
    )
    assert share_within(demand.sum(axis=1), 5, own) == pytest.approx(0.95, abs=0.02)
    assert share_within(demand.sum(axis=1), 5, independent) < 0.8


def test_a_part_of_many_slow_movers_covers_their_sum(tmp_path):
    days = calendar(20_000)
    demand = frame(np.random.default_rng(0).poisson(0.004, (len(days), 40)), days)
    result = shared_part(tmp_path, demand, 10)
    assert 0.94 <= share_within(demand.sum(axis=1), 10, by_stage(result)["base_stock"]["part"]) <= 0.995
    assert "pooled_slow_movers" not in codes(result)


def test_stated_demand_is_pooled_with_a_parts_own_history(tmp_path):
    days = calendar(0)
    demand = frame(noisy(noisy(np.full(len(days), 100), 1, seed=1), 2, 0.1), days)
    part = by_stage(shared_part(tmp_path, demand, 4, more="spare,1,0,0,70,25\n")).loc["part"]
    total = demand.sum(axis=1)
    assert part["pooled_demand_mean"] == pytest.approx(total.mean() + 70)
    assert part["safety_stock"] == pytest.approx(1.6448536 * 2 * np.hypot(total.std(), 25))


def test_a_part_of_one_product_holds_its_level_times_its_units(tmp_path):
    days = calendar(0)
    demand = frame(np.random.default_rng(0).poisson(wandering(days, 1)), days)
    stages = "stage,cost,lead_time,max_service_time\nP0,1,9,0\npart,1,9,0\n"
    bom = "parent,component,quantity\nP0,part,2.5\n"
    plan = by_stage(run_network(tmp_path, bom=bom, stages=stages, demand=as_csv(demand, TODAY)))
    assert plan["base_stock"]["part"] == pytest.approx(2.5 * plan["base_stock"]["P0"])


def test_no_shop_delays_its_orders_to_cover_whole_weeks(tmp_path):
    days = calendar(0)
    demand = frame(noisy(100 * (days.day_of_week < 5), 1), days)
    levels = []
    for lead_time in 0, 20:
        stages = f"stage,cost,lead_time\nP0,1,3\npart,0,{lead_time}\n"
        tables = {"bom": "parent,component\nP0,part\n", "stages": stages, "demand": as_csv(demand, TODAY)}
        plan = by_stage(run_network(tmp_path / str(lead_time), **tables))
        levels.append(plan.loc["P0", ["safety_stock", "order_delay"]].tolist())
    assert levels[0] == levels[1]


@pytest.mark.slow
def test_a_level_in_force_for_longer_is_ready_for_a_later_peak(tmp_path):
    days = calendar(60)
    demand = frame(noisy(MOVING["peak ahead"](days), 20), days)
    week, month = (plan_of(tmp_path / str(n), demand, [3], f"target_days = {n}") for n in (7, 42))
    assert covered(week, demand, 3, 42) < 0.5 < 0.9 < covered(month, demand, 3, 42)


def test_a_named_distribution_cannot_be_adaptive(tmp_path):
    (fault,) = faults_of(tmp_path, 'demand_model = "adaptive"\ndemand_distribution = "gamma"')
    assert "demand_distribution" in fault.message
