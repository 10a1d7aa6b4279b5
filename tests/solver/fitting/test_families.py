import numpy as np
import pytest
from scipy import stats

from safetystock.solver.fitting.families import bounds, choose, fit_candidates, fitted_std
from safetystock.solver.network import Family


def test_log_likelihoods_of_small_counts_are_scipys():
    counts = np.random.default_rng(0).negative_binomial(2, 0.4, 300)
    mean, variance = counts.mean(), counts.var(ddof=1)

    def rounded(fitted):
        return np.log(fitted.cdf(counts + 0.5) - np.where(counts > 0, fitted.cdf(counts - 0.5), 0)).sum()

    expected = [
        rounded(stats.norm(mean, variance**0.5)),
        rounded(stats.gamma(mean**2 / variance, scale=variance / mean)),
        stats.poisson(mean).logpmf(counts).sum(),
        stats.nbinom(mean**2 / (variance - mean), mean / variance).logpmf(counts).sum(),
    ]
    fits = fit_candidates(counts[None] * 1.0)
    assert fits.log_likelihood[0, 1:] == pytest.approx(expected)
    values = np.arange(counts.max() + 1)
    gaps = stats.poisson(mean).cdf(values) - (counts <= values[:, None]).mean(axis=1)
    assert fits.distance[0, Family.POISSON] == pytest.approx(np.abs(gaps).max())


def test_scores_do_not_depend_on_the_unit():
    history = np.random.default_rng(1).gamma(0.5, 3, (5, 200))
    history[:, ::3] = 0
    np.testing.assert_allclose(fit_candidates(history).aic, fit_candidates(history * 1024).aic)


def test_unknown_periods_are_as_if_absent():
    history = np.random.default_rng(2).poisson(2, (5, 50)) * 1.0
    with_gaps = np.insert(history, [0, 7, 50], np.nan, axis=1)
    np.testing.assert_allclose(fit_candidates(with_gaps).aic, fit_candidates(history).aic)


@pytest.mark.parametrize("periods", [12, 60, 730])
def test_normal_demand_stays_normal_even_in_whole_units(periods):
    history = np.random.default_rng(3).normal(100, 10, (500, periods)).round()
    assert (choose(fit_candidates(history), None) == Family.NORMAL).mean() > 0.99


def test_a_slow_mover_gets_a_bound_in_whole_units():
    fits = fit_candidates(np.array([[0.0] * 27 + [1.0] * 3]))
    family = choose(fits, None)
    assert family == Family.POISSON
    assert bounds(family, fits.mean, fits.std, np.array([2.326])) == 1


@pytest.mark.parametrize(
    ("history", "wanted", "given"),
    [
        ([3, 4, 3, 4], Family.NEGATIVE_BINOMIAL, Family.POISSON),
        ([0, 9, 0, 4], Family.NEGATIVE_BINOMIAL, Family.NEGATIVE_BINOMIAL),
        ([0, 9.5, 0, 4], Family.NEGATIVE_BINOMIAL, Family.GAMMA),
        ([0.5, 0.5], Family.POISSON, Family.NORMAL),
        ([0.1 * 3 * 10, 1], Family.POISSON, Family.POISSON),
    ],
)
def test_a_wanted_family_gives_way_where_it_cannot_apply(history, wanted, given):
    assert choose(fit_candidates(np.array([history], dtype=float)), wanted) == given


@pytest.mark.parametrize("days", [1, 7])
def test_a_few_pieces_a_day_get_their_service_whatever_the_period(days):
    means = np.geomspace(0.6, 12, 200)
    history = np.random.default_rng(0).poisson(days * means[:, None], (200, 728 // days)).astype(float)
    fits = fit_candidates(history)
    family = choose(fits, None, days)
    std = fitted_std(family, fits.mean, fits.std)
    bound = bounds(family, fits.mean / days, std / days**0.5, np.full(200, 1.645))
    service = stats.poisson.cdf(bound, means)
    assert (family >= Family.POISSON).mean() > 0.9
    assert 0.95 < service.mean() < 0.98
