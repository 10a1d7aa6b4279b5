"""The table `forecast`: how it is read, how far it is believed, and what is said of it."""

import numpy as np
import pandas as pd
import pytest

from tests.networks import by_stage, codes, faults_of, run_network

TODAY = pd.Timestamp("2026-01-05")
PAST = pd.date_range(end=TODAY - pd.Timedelta(days=1), periods=364)
COMING = pd.date_range(TODAY, periods=210)
STAGES = "stage,cost,lead_time\nA,1,10\n"


def lines(dates, quantity, stage="A", **more):
    return pd.DataFrame({"stage": stage, "date": dates, "quantity": quantity, **more})


def noisy(mean, seed=0, std=10):
    return np.random.default_rng(seed).normal(mean, std, len(PAST)).clip(0).round(1)


STEADY = lines(PAST, noisy(100))


def tables(forecast, demand=STEADY, stages=STAGES, **others):
    given = {"forecast": forecast, "demand": demand, "stages": stages, "bom": None} | others
    return {
        name: each.to_csv(index=False) if isinstance(each, pd.DataFrame) else each
        for name, each in given.items()
    }


def plan(folder, forecast, settings="", **others):
    return run_network(folder, settings, **tables(forecast, **others))


def weekly(result, stage="A"):
    return by_stage(result, "targets").loc[[stage], "forecast"].to_numpy()


def accuracy(result, stage="A"):
    return by_stage(result, "forecast_accuracy").loc[stage]


MONDAYS, MONTHS = COMING[::7], pd.date_range("2026-01-01", periods=8, freq="MS")
GROWING = MONDAYS[:4].append(MONTHS[2:])
SHAPES = {
    "days": lines(COMING, 120),
    "weeks": lines(MONDAYS, 840),
    "months": lines(MONTHS, 120 * MONTHS.days_in_month),
    "month ends": lines(MONTHS + pd.offsets.MonthEnd(), 120 * MONTHS.days_in_month),
    "weeks, then months": lines(
        GROWING, 120 * np.diff(GROWING.append(MONTHS[-1:] + pd.offsets.MonthBegin())) / pd.Timedelta(days=1)
    ),
    "dates across": pd.DataFrame(
        {"stage": ["A"]} | {f"{month:%Y-%m}": 120 * month.days_in_month for month in MONTHS}
    ),
    "stages across": pd.DataFrame({"date": MONDAYS, "A": 840}),
    "two customers": pd.concat([lines(MONDAYS, 420, customer=name) for name in "xy"]),
    "two versions": pd.concat(
        [lines(MONDAYS, 5, made_on="2025-12-01"), lines(MONDAYS, 840, made_on="2026-01-02")]
    ),
    "versions by another name": pd.concat(
        [lines(MONDAYS, 5, Snapshot="2025-12-01"), lines(MONDAYS, 840, Snapshot="2026-01-02")]
    ),
    "customers' own versions": pd.concat(
        [
            lines(MONDAYS, 420, customer="x", made_on="2025-12-20"),
            lines(MONDAYS, 420, customer="y", made_on="2026-01-02"),
        ]
    ),
}


@pytest.mark.many_runs
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_one_forecast_gives_the_same_demand(shape, tmp_path):
    result = plan(tmp_path, SHAPES[shape])
    assert weekly(result) == pytest.approx([840] * 26)
    assert codes(result, "warning") == set()


def test_each_item_may_have_its_own_period(tmp_path):
    forecast = pd.concat([SHAPES["weeks"], SHAPES["months"].assign(stage="B")])
    result = plan(tmp_path, forecast, stages=STAGES + "B,1,10\n")
    assert [*weekly(result), *weekly(result, "B")] == pytest.approx([840] * 52)


def test_versions_in_files_of_their_own_replace_each_other(tmp_path):
    (tmp_path / "network" / "forecast").mkdir(parents=True)
    versions = {
        "forecast/old": lines(MONDAYS, 700, made_on="2025-12-01"),
        "forecast/new": lines(MONDAYS[:4], 840, made_on="2026-01-02"),
    }
    result = plan(tmp_path, None, **versions)
    assert weekly(result) == pytest.approx([840] * 4 + [700] * 22)
    assert codes(result, "warning") == set()


def test_a_version_from_after_as_of_is_not_seen(tmp_path):
    result = plan(
        tmp_path,
        pd.concat([lines(MONDAYS, 840, made_on="2026-01-02"), lines(MONDAYS, 9, made_on="2026-01-06")]),
    )
    assert weekly(result) == pytest.approx([840] * 26)
    assert "forecast_not_due" in codes(result, "info")


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "forecast", [lines(MONDAYS, 700), lines(COMING, 100), lines(COMING[COMING.day_of_week < 5], 140)]
)
def test_totals_take_the_weekdays_of_the_history(forecast, tmp_path):
    demand = lines(PAST, noisy(140) * (PAST.day_of_week < 5))
    result = plan(tmp_path, forecast, demand=demand, stages="stage,cost,lead_time\nA,1,3\n")
    assert by_stage(result)["base_stock"]["A"] == pytest.approx(440, abs=12)
    assert "forecast_gap" not in codes(result)


@pytest.mark.many_runs
@pytest.mark.parametrize("lead_time", [3, 10, 40])
@pytest.mark.parametrize("with_past", [False, True])
def test_a_flat_forecast_over_steady_demand_changes_nothing(lead_time, with_past, tmp_path):
    network = {
        "stages": f"stage,cost,lead_time\nA,1,2\nB,2,3\npart,4,{lead_time}\n",
        "bom": "parent,component,quantity\nA,part,1\nB,part,2\n",
        "demand": pd.concat([STEADY, lines(PAST, np.random.default_rng(1).poisson(30, len(PAST)), "B")]),
    }
    days = PAST.append(COMING) if with_past else COMING
    without = plan(tmp_path / "a", None, **network)
    flat = plan(tmp_path / "b", pd.concat([lines(days, 100), lines(days, 30, "B")]), **network)
    assert flat.total_cost == pytest.approx(without.total_cost, rel=0.02)
    assert flat.table()["base_stock"].tolist() == pytest.approx(
        without.table()["base_stock"].tolist(), rel=0.02
    )
    assert flat.table()["service_time"].equals(without.table()["service_time"])


PROMOTED = np.repeat(np.random.default_rng(2).choice([100, 100, 100, 300], 82), 7)
PROMOTED[364:392] = 100


@pytest.mark.many_runs
@pytest.mark.parametrize("bias", [1, 3])
def test_stock_covers_the_error_of_a_good_forecast_whatever_its_bias(bias, tmp_path):
    demand = lines(PAST, noisy(PROMOTED[:364]))
    result = plan(tmp_path / "a", lines(PAST.append(COMING), bias * PROMOTED), demand=demand)
    level = by_stage(result).loc["A"]
    assert level["base_stock"] == pytest.approx(1000 + 1.645 * 10 * 10**0.5, abs=25)
    assert (
        level["safety_stock"] < by_stage(plan(tmp_path / "b", None, demand=demand))["safety_stock"]["A"] / 8
    )
    assert (result.forecast_bias, result.forecast_weight) == pytest.approx((bias, 1), rel=0.02)
    assert result.forecast_gain > 0.9
    assert result.held_out_coverage > 0.88


def test_a_forecast_of_noise_does_not_count(tmp_path):
    noise = np.random.default_rng(3).uniform(0, 400, 82)
    result = plan(tmp_path / "a", lines(PAST.append(COMING)[::7], 7 * noise))
    assert accuracy(result)["weight"] < 0.02
    assert result.total_cost == pytest.approx(plan(tmp_path / "b", None).total_cost, rel=0.03)


def test_bias_and_error_are_those_of_the_lag_that_a_stage_needs(tmp_path):
    """Each Monday's forecast is exact for four weeks. Later ones are half too high, and flat."""
    mondays, weeks = PAST.append(COMING)[::7], PROMOTED[::7] * 7.0
    ahead = np.arange(20)
    forecast = pd.concat(
        lines(
            mondays[at + ahead],
            np.where(ahead < 4, weeks[at + ahead], 1.5 * weeks[:52].mean()),
            stage,
            made_on=mondays[at],
        )
        for at in range(53)
        for stage in ("near", "far")
    )
    demand = pd.concat(lines(PAST, noisy(PROMOTED[:364]), stage) for stage in ("near", "far"))
    result = plan(tmp_path, forecast, demand=demand, stages="stage,cost,lead_time\nnear,1,10\nfar,1,56\n")
    assert weekly(result, "far")[:3] == pytest.approx(700, rel=0.07)
    assert weekly(result, "far")[6:12] == pytest.approx(weeks[:52].mean(), rel=0.15)
    safety = by_stage(result)["safety_stock"]
    assert safety["far"] > 3 * (56 / 10) ** 0.5 * safety["near"]


def test_zeros_end_an_item_even_where_the_forecast_counts_only_in_part(tmp_path):
    rough = PROMOTED[::7] * 7 * np.random.default_rng(4).gamma(5, 0.2, 82) * (np.arange(82) < 60)
    result = plan(tmp_path, lines(PAST.append(COMING)[::7], rough), demand=lines(PAST, noisy(PROMOTED[:364])))
    assert 0.3 < accuracy(result)["weight"] < 0.9
    assert by_stage(result, "targets")["base_stock"].iloc[8:].tolist() == [0] * 18


def test_without_past_forecasts_our_errors_are_used_and_a_large_difference_is_named(tmp_path):
    result = plan(tmp_path, lines(MONDAYS, 2100))
    assert accuracy(result)[["error_source", "windows"]].tolist() == ["history", 0]
    assert codes(result) >= {"forecast_untested", "forecast_differs"}
    assert by_stage(result)["safety_stock"]["A"] == pytest.approx(3 * 1.645 * 10 * 10**0.5, rel=0.1)


def test_a_record_of_weeks_counts_where_no_month_was_forecast_whole(tmp_path):
    forecast = lines(PAST.append(COMING), PROMOTED[:574])
    with_holes = forecast[(forecast.index % 21 < 18) | (forecast["date"] >= TODAY)]
    result = plan(tmp_path, with_holes, demand=lines(PAST, noisy(PROMOTED[:364])))
    assert accuracy(result)[["error_source", "windows"]].tolist() == ["blend", 0]
    assert "forecast_untested" not in codes(result)


def test_actuals_in_place_of_past_forecasts_are_no_record(tmp_path):
    result = plan(tmp_path, pd.concat([STEADY, lines(COMING, 100)]))
    assert "forecast_copies_sales" in codes(result, "warning")
    assert by_stage(result)["safety_stock"]["A"] == pytest.approx(1.645 * 10 * 10**0.5, rel=0.1)


@pytest.mark.parametrize("first_sales", [0, 1])
def test_a_new_item_gets_the_errors_of_similar_ones(first_sales, tmp_path):
    demand = pd.concat([STEADY, lines(PAST[-1:], first_sales, "new")])
    forecast = pd.concat([lines(MONDAYS, 700), lines(MONDAYS[8:], 700, "new")])
    stages = "stage,cost,lead_time,demand_mean\nA,1,10,\nnew,1,10,0\n"
    result = plan(tmp_path, forecast, demand=demand, stages=stages)
    levels = by_stage(result, "targets")["base_stock"]
    assert accuracy(result, "new")["error_source"] == "similar"
    assert levels["new"].iloc[0] < 5
    assert levels["new"].iloc[-1] == pytest.approx(levels["A"].iloc[-1], rel=0.01)


def test_stated_demand_gives_its_spread_to_a_forecast(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std\nA,1,9,100,20\n"
    result = plan(tmp_path, lines(MONDAYS, [700] * 10 + [1400] * 20), demand=None, stages=stages)
    levels = by_stage(result, "targets")["base_stock"]
    assert levels.iloc[[0, -1]].tolist() == pytest.approx([900 + 98.7, 1800 + 197.4], abs=0.1)


def test_a_forecast_with_nothing_to_show_its_errors_is_refused(tmp_path):
    (fault,) = faults_of(tmp_path, **tables(lines(MONDAYS, 700), demand=None))
    assert (fault.file, fault.row, "demand_std" in fault.remedy) == ("forecast.csv", 2, True)


def test_a_forecast_for_a_component_that_never_sold_is_named(tmp_path):
    forecast = pd.concat([lines(MONDAYS, 700), lines(MONDAYS, 700, "part")])
    result = plan(
        tmp_path, forecast, stages=STAGES + "part,1,5\n", bom="parent,component,quantity\nA,part,1\n"
    )
    assert "demand_twice" in codes(result, "warning")


def test_an_only_item_that_began_in_the_held_out_weeks_is_planned(tmp_path):
    demand = lines(PAST, noisy(100) * (np.arange(364) > 320))
    result = plan(tmp_path, lines(PAST[322:].append(COMING), 100), demand=demand)
    assert by_stage(result)["base_stock"]["A"] == pytest.approx(1060, abs=40)


def test_a_forecast_for_an_item_is_shared_out_over_its_customers(tmp_path):
    demand = pd.concat(
        [lines(PAST, noisy(75), customer="shop"), lines(PAST, noisy(25, 1, 5), customer="web")]
    )
    result = plan(tmp_path, lines(MONDAYS, 840), demand=demand, customers="stage,customer\nA,shop\n")
    assert (weekly(result, "A")[0], weekly(result, "A@shop")[0]) == pytest.approx((840, 630), rel=0.01)
    assert ("forecast_shared" in codes(result), codes(result, "warning")) == (True, set())


def test_a_single_date_is_refused(tmp_path):
    (fault,) = faults_of(tmp_path, **tables(lines(MONTHS[:1], 3000)))
    assert "only one date" in fault.message


BESIDE = lines(MONDAYS, 700, "B")


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("forecast", "code", "words", "periods"),
    [
        (pd.concat([lines(MONDAYS[:6], 840), BESIDE]), "forecast_ends_early", "2026-02-15", 26),
        (lines(MONDAYS[:2], 840), "forecast_ends_early", "within its lead time", 2),
        (lines(MONDAYS.delete([3, 4]), 840), "forecast_gap", "14 days, from 2026-01-26", 26),
        (lines(MONDAYS, 840, made_on="2025-06-02"), "forecast_stale", "2025-06-02", 26),
        (pd.concat([lines(MONDAYS, 420)] * 2), "forecast_added", "added up", 26),
    ],
)
def test_a_doubtful_forecast_is_named_and_never_read_as_no_demand(forecast, code, words, periods, tmp_path):
    result = plan(tmp_path, forecast, stages=STAGES + "B,1,1\n")
    (finding,) = result.table("findings").query("code == @code").to_dict("records")
    assert (finding["severity"], words in finding["message"]) == ("warning", True)
    assert len(weekly(result)) == periods
    assert weekly(result)[:12] == pytest.approx(840)


def test_a_forecast_that_has_run_out_leaves_the_plan_to_the_history(tmp_path):
    result = plan(tmp_path, lines(PAST[:140:7], 700))
    assert "forecast_stale" in codes(result, "warning")
    assert weekly(result) == pytest.approx([700] * 26, rel=0.02)


def test_a_named_stationary_method_keeps_its_numbers(tmp_path):
    settings = 'demand_model = "stationary"'
    result = plan(tmp_path / "a", lines(MONDAYS, 2100), settings)
    assert "forecast_unused" in codes(result, "warning")
    assert result.total_cost == plan(tmp_path / "b", None, settings).total_cost


def test_a_file_called_forecast_that_is_given_as_demand_stays_that(tmp_path):
    result = plan(tmp_path, STEADY, '[demand]\nfile = "forecast.csv"', demand=None)
    assert (result.forecast_stages, codes(result, "warning")) == (0, set())
