"""One calibration gives the whole distribution, and moves little from night to night."""

import numpy as np
import pytest

from tests.solver.forecasting.histories import FIRST, forecasts_of, levels, levels_from, model_of


def drifting(count, days, noise, seed=0):
    random = np.random.default_rng(seed)
    rate = 50 * np.exp(random.normal(0, 0.015, (count, days)).cumsum(axis=1))
    return rate * noise(random, rate.shape)


NOISES = {
    "light": lambda random, shape: random.uniform(0.4, 1.6, shape),
    "heavy": lambda random, shape: random.lognormal(-0.32, 0.8, shape),
}


@pytest.mark.parametrize("noise", NOISES)
def test_every_target_is_met_from_one_calibration(noise):
    sold = drifting(1500, 500 + 35, NOISES[noise])
    forecasts = forecasts_of(model_of(sold[:, :500], "adaptive"))
    for days in 3, 28:
        coming = np.array([sold[:, start : start + days].sum(axis=1) for start in range(500, 507)])
        for target, within in (0.6, 0.04), (0.8, 0.03), (0.95, 0.015), (0.99, 0.007):
            assert (coming <= levels(forecasts, days, target)).mean() == pytest.approx(target, abs=within)


def test_a_higher_target_never_gets_less():
    forecasts = forecasts_of(model_of(drifting(40, 400, NOISES["heavy"]), "adaptive"))
    by_target = [levels(forecasts, 10, target) for target in np.linspace(0.5, 0.9999, 60)]
    assert np.diff(by_target, axis=0).min() >= 0


@pytest.mark.slow
def test_no_series_jumps_as_its_noise_passes_from_one_pool_to_the_next():
    """The quiet ones have a light tail and the noisy ones drift, so their pools differ widely."""
    random = np.random.default_rng(0)
    quiet = random.uniform(30, 70, (30, 500))
    noisy = random.gamma(0.5, 100, (30, 500)) * np.exp(random.normal(0, 0.05, (30, 500)).cumsum(axis=1))
    shocks = random.uniform(0, 1, 500)
    safety = []
    for power in np.geomspace(1, 12, 40):
        own = shocks**power * 50 * (power + 1)
        forecasts = forecasts_of(model_of(np.vstack([own, quiet, noisy]), "adaptive"))
        safety.append(levels(forecasts, 14)[0] - forecasts.daily[0, :14].sum())
    assert np.abs(np.diff(np.log(safety))).max() < 0.1


def test_safety_stock_moves_little_from_night_to_night():
    sold = drifting(40, 760, NOISES["light"])
    safety = []
    for night in range(15):
        forecasts = forecasts_of(model_of(sold[:, night : night + 730], first=FIRST + night))
        safety.append(levels(forecasts, 28) - forecasts.daily[:, :28].sum(axis=1))
    change = np.abs(np.diff(np.log(safety), axis=0))
    assert change.mean() < 0.025
    assert change.max() < 0.2


def test_the_unit_does_not_matter():
    sold = drifting(12, 500, NOISES["heavy"])
    assert levels_from(sold / 1000, 10) * 1000 == pytest.approx(levels_from(sold, 10), rel=1e-4)


def test_a_forecast_from_a_past_day_does_not_see_what_was_sold_since():
    sold = drifting(12, 600, NOISES["heavy"])
    other = sold.copy()
    other[:, 550:] *= np.random.default_rng(1).uniform(0, 5, (12, 1))
    found = [
        levels(model_of(each, held_out=100, behind=np.array([50])).from_history(FIRST + 550), 10)
        for each in (sold, other)
    ]
    assert found[1] == pytest.approx(found[0], rel=1e-6)
