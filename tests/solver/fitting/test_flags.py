"""Each doubt is raised for its own cause, and hardly ever for steady demand."""

import numpy as np
import pytest
from scipy import signal

from safetystock.solver.fitting.diagnostics import DEMAND_CLASSES, demand_classes
from safetystock.solver.fitting.fit import fit_group, group_by_period
from safetystock.solver.fitting.periods import Calendar

FIRST = int(np.datetime64("2024-01-01").astype(int))
DAY = np.arange(730)


def fitted(daily):
    days = FIRST + np.arange(daily.shape[1])
    groups = group_by_period(daily * 1.0, Calendar(FIRST, int(days[-1]), days), "auto")
    factor = np.full(len(daily), 1.645)
    return [fit for group in groups for fit in fit_group(daily * 1.0, FIRST, group, None, factor)]


@pytest.mark.parametrize("days", [60, 730])
@pytest.mark.parametrize(
    ("draw", "parameters"),
    [("normal", (100, 20)), ("gamma", (0.7, 30)), ("poisson", (0.3,)), ("negative_binomial", (0.3, 0.1))],
)
def test_steady_demand_is_fitted_by_day_and_raises_few_doubts(draw, parameters, days):
    (fit,) = fitted(np.abs(getattr(np.random.default_rng(0), draw)(*parameters, (300, days))))
    assert fit.group.periods.name == "day"
    assert np.any([doubt.raised for doubt in fit.flags.values()], axis=0).mean() <= 0.01
    # A bound in whole units covers more than its target.
    assert 0.93 < fit.backtest.coverage.mean() < 0.985


@pytest.mark.parametrize(
    ("flag", "shape", "figure"),
    [
        ("trend", lambda noise: 75 + 50 * DAY / 730 + noise, 0.5),
        ("trend", lambda noise: 125 - 50 * DAY / 730 + noise, -0.5),
        # Its standard deviation is 0.212 of the mean, and 0.195 beyond what a line explains.
        ("seasonality", lambda noise: 100 + 30 * np.sin(DAY * 2 * np.pi / 365) + noise, 0.195),
        ("autocorrelation", lambda noise: 100 + signal.lfilter([1], [1, -0.5], noise), 0.5),
        ("recent_launch", lambda noise: (100 + noise) * (DAY >= 500), 500),
        ("demand_ended", lambda noise: (100 + noise) * (DAY < 500), 230),
        ("outliers", lambda noise: 100 + noise + 900 * (DAY == 40), 10),
    ],
)
def test_each_cause_raises_its_own_doubt(flag, shape, figure):
    (fit,) = fitted(shape(np.random.default_rng(1).normal(0, 10, (20, 730))))
    raised = {name for name, doubt in fit.flags.items() if doubt.raised.any()}
    assert raised - {"backtest_failed"} == {flag}
    assert fit.flags[flag].raised.all()
    assert fit.flags[flag].figure.mean() == pytest.approx(figure, rel=0.05)


def test_the_backtest_does_not_see_the_periods_it_is_scored_on():
    (fit,) = fitted(np.random.default_rng(2).normal(100, 5, (5, 200)) + 100 * (DAY[:200] >= 150))
    assert list(fit.backtest.periods) == [50] * 5
    assert not fit.backtest.coverage.any()
    assert fit.flags["backtest_failed"].raised.all()


def test_demand_classes():
    history = np.array([[5, 6, 5, 6], [1, 30, 1, 2], [5, 0, 6, 0], [1, 0, 30, 0]], dtype=float)
    assert [DEMAND_CLASSES[index] for index in demand_classes(history)] == [
        "smooth",
        "erratic",
        "intermittent",
        "lumpy",
    ]
