"""Periods, families, correlations and doubts, as the step writes them."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from safetystock.solver.fitting import series
from tests.tasks.demand.sales import MONTH, sales, steady

DAYS = pd.date_range(end="2025-12-31", periods=730)
STATIONARY = {"demand_model": "stationary"}


def test_clean_daily_demand_gives_its_sample_moments_and_no_finding(fit):
    result = fit(sales(A=steady()))
    row = result["A"]
    assert (row["period"], row["distribution"], row["demand_class"]) == ("day", "normal", "smooth")
    assert row["demand_mean"] == pytest.approx(steady().mean(), rel=1e-12)
    assert row["demand_std"] == pytest.approx(steady().std(ddof=1), rel=1e-12)
    earlier, later = steady()[:273], steady()[273:]
    assert row["backtest_coverage"] == pytest.approx(
        (later <= earlier.mean() + 1.644854 * earlier.std(ddof=1)).mean()
    )
    assert result.findings.empty
    assert result.table("candidates").set_index("distribution")["chosen"].to_dict() == {
        "normal": True,
        "gamma": False,
    }


def test_closed_weekends_do_not_count_as_variation(fit):
    demand = sales(end="2025-12-26", freq="B", A=steady(260))
    result = fit(demand)
    weeks = steady(260).reshape(52, 5).sum(axis=1)
    assert (result["A"]["period"], result["A"]["periods"]) == ("week", 52)
    assert result["A"]["demand_mean"] == pytest.approx(weeks.mean() / 7)
    assert result["A"]["demand_std"] == pytest.approx(weeks.std(ddof=1) / 7**0.5)
    assert not result.warnings
    assert fit(demand, demand_period="day", **STATIONARY).warnings >= {"period_distorts"}


@pytest.mark.parametrize(
    ("freq", "period", "days"),
    [
        ("MS", "month", MONTH),
        ("ME", "month", MONTH),
        ("BME", "month", MONTH),
        ("W-WED", "week", 7),
        ("14D", "interval", 14),
        ("28D", "interval", 28),
    ],
)
def test_period_totals_are_fitted_in_their_own_periods(fit, freq, period, days):
    result = fit(sales(freq=freq, A=steady(20)), as_of="2026-02-01")
    assert (result["A"]["period"], result["A"]["periods"]) == (period, 20)
    assert result["A"]["demand_mean"] == pytest.approx(steady(20).mean() / days)
    assert result["A"]["demand_std"] == pytest.approx(steady(20).std(ddof=1) / days**0.5)
    assert not result.warnings


def test_the_running_months_total_is_incomplete(fit):
    demand = sales(end="2026-01-01", freq="MS", A=[*steady(20), 9])
    assert fit(demand)["A"]["demand_mean"] == pytest.approx(steady(20).mean() / MONTH)
    assert fit(demand, as_of="2026-01-31")["A"]["periods"] == 21


@pytest.mark.parametrize(
    ("freq", "zeros", "sold", "skipped", "days"), [("D", 300, 64, 0, 1), ("MS", 14, 10, 1, MONTH)]
)
def test_a_new_item_can_be_fitted_from_its_launch(fit, freq, zeros, sold, skipped, days):
    demand = sales(freq=freq, A=[0] * zeros + list(steady(sold)))
    assert "recent_launch" in fit(demand, **STATIONARY).warnings
    result = fit(demand, demand_since_launch=True, **STATIONARY)
    assert result["A"]["demand_mean"] == pytest.approx(steady(sold)[skipped:].mean() / days)
    assert result.finding("before_launch")["count"] == zeros + skipped
    assert "recent_launch" not in result.warnings


@pytest.mark.parametrize("freq", ["MS", "ME"])
def test_the_default_history_is_24_monthly_figures(fit, freq):
    row = fit(sales(freq=freq, A=steady(40)))["A"]
    assert row["demand_mean"] == pytest.approx(steady(40)[-24:].mean() / MONTH)


def test_only_the_item_with_month_end_batches_is_fitted_by_month(fit):
    batched = steady(730) + 9000 * DAYS.is_month_end
    result = fit(sales(A=batched, B=steady(730, 1)), ["A", "B"], **STATIONARY)
    months = pd.Series(batched, DAYS).resample("MS").sum()[1:]
    assert result["A"]["demand_std"] == pytest.approx(months.std() / MONTH**0.5)
    assert result["B"]["period"] == "day"
    assert result.finding("monthly_pattern")["stage"] == "A"


def test_batches_that_slip_into_the_next_month_are_not_variation(fit):
    closing = np.flatnonzero(DAYS.is_month_end)[:-1]
    batched = steady(730)
    batched[closing + np.random.default_rng(0).integers(2, size=len(closing))] += 9000
    row = fit(sales(A=batched), **STATIONARY)["A"]
    assert row["period"] == "month"
    assert row["demand_std"] < 30


@pytest.mark.parametrize(
    "truth",
    [stats.norm(100, 20), stats.gamma(0.8, scale=30), stats.poisson(1.5), stats.nbinom(0.5, 0.1)],
    ids=lambda truth: truth.dist.name,
)
def test_samples_of_each_family_recover_the_bound(fit, truth):
    random = np.random.default_rng(3)
    samples = {f"P{number}": truth.rvs(730, random_state=random) for number in range(20)}
    result = fit(sales(**samples), samples, service_level=0.99)
    name = {"norm": "normal", "nbinom": "negative_binomial"}.get(truth.dist.name, truth.dist.name)
    assert (result.table("fit")["distribution"] == name).mean() >= 0.85
    bounds = result.table("history")["bound"]
    assert bounds.median() == pytest.approx(truth.ppf(0.99), rel=0.04)
    assert truth.cdf(bounds).min() > 0.975
    assert not result.warnings


def test_fractional_quantities_are_not_counts(fit):
    demand = sales(A=np.random.default_rng(0).poisson(0.5, 364) / 4)
    assert set(fit(demand).table("candidates")["distribution"]) == {"normal", "gamma"}
    forced = fit(demand, demand_distribution="poisson")
    assert forced["A"]["distribution"] == "gamma"
    assert forced.warnings == {"other_distribution"}


def test_constant_demand_has_no_variation(fit):
    result = fit(sales(A=np.full(100, 0.1)))
    assert (result["A"]["distribution"], result["A"]["demand_std"]) == ("normal", 0)
    assert result.findings.empty


def test_a_doubt_is_a_flag_and_a_warning_with_its_figures(fit):
    quantities = steady()
    quantities[-200] = 9000
    result = fit(sales(A=quantities))
    assert result["A"]["flags"] == "outliers"
    assert "9,000 on 2025-06-15" in result.finding("outliers")["message"]


def test_correlated_pooling_gives_the_sample_correlations(fit):
    a, b, c = steady(), steady() + steady(seed=1), 300 - steady()
    stages = "stage,cost,demand_mean,demand_std\nA,1,,\nB,1,,\nC,1,,\nD,1,5,1\n"
    loadings = fit(sales(A=a, B=b, C=c), stages, pooling="correlated").table("fit")["demand_loadings"]
    rows = np.stack(loadings[:3])
    assert rows @ rows.T == pytest.approx(np.corrcoef([a, b, c]))
    assert rows.shape == (3, 3)
    assert (np.linalg.norm(rows, axis=1) <= 1).all()
    assert len(loadings["D"]) == 0
    assert len(fit(sales(A=a))["A"]["demand_loadings"]) == 0


def test_a_shared_weekday_pattern_is_no_correlation(fit):
    demand = sales(freq="B", A=steady(500), B=steady(500, 1))
    a, b = fit(demand, ["A", "B"], pooling="correlated").table("fit")["demand_loadings"]
    assert abs(a @ b) < 0.3


def test_a_short_history_gives_no_correlation(fit):
    result = fit(sales(A=steady(5), B=steady(5)), ["A", "B"], pooling="correlated")
    assert not result["A"]["demand_loadings"].any()
    assert "correlation_unknown" in result.warnings


def test_neither_the_order_of_lines_nor_batching_changes_the_fit(fit, monkeypatch):
    random = np.random.default_rng(0)
    demand = sales(A=steady(730) * (DAYS.day_of_week < 5), B=random.poisson(1, 730), C=steady(730))
    first = fit(demand, ["A", "B", "C"])
    monkeypatch.setattr(series, "BATCH_CELLS", 1)
    second = fit(demand.sample(frac=1, random_state=0), ["C", "B", "A"])
    for name in ("fit", "candidates", "history"):
        pd.testing.assert_frame_equal(first.table(name), second.table(name))


@pytest.mark.parametrize(
    ("level", "least", "most", "loss"), [(0.95, 0.94, 0.97, 0.1774), (0.99, 0.985, 1, 0.0662)]
)
def test_car_parts(fit, datasets, level, least, most, loss):
    """Fit 36 months and score the next 15. `loss` is the pinball loss of a negative binomial by moments."""
    months = pd.read_csv(datasets / "carparts" / "carparts.csv", index_col="month").dropna(axis=1)
    months = months.loc[:, months[:36].sum() > 0]
    result = fit(months[:36].to_csv(), months.columns, service_level=level, history_days=1100)
    assert list(result.table("fit")["periods"]) == [36] * 1249
    above = (months[36:] - result.table("history")["bound"]).to_numpy()
    assert least <= (above <= 0).mean() <= most
    assert np.maximum(level * above, (level - 1) * above).mean() <= loss + 5e-5
