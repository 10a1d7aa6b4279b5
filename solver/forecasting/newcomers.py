"""Errors for the products that have a forecast, and no history that could show how good it is."""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.forecasting.noise import risen
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import SCORES, SPANS, Family, Forecasts


class NoErrorsKnownError(Exception):
    """Those stages have a forecast, and nothing in the network shows how wrong it may be."""

    def __init__(self, stages: Ints) -> None:
        self.stages = stages


def typical_rate(daily: Floats) -> Floats:
    """The demand a day in the week in which the average unit sells."""
    weeks = daily.reshape(len(daily), daily.shape[1] // 7, 7).mean(axis=2)
    return ratio((weeks**2).sum(axis=1), weeks.sum(axis=1))


def with_stated_errors(daily: Floats, family: Ints, mean: Floats, std: Floats) -> Forecasts:
    """`std` is that of a day at `mean`, or where that is 0 at the forecast's typical level."""
    usual = np.where(mean > 0, mean, typical_rate(daily))
    return Forecasts(
        family=family,
        mean=usual,
        daily=daily,
        cycle=np.ones(len(daily), np.int64),
        dispersion=np.outer(ratio(std**2, usual), np.ones(len(SPANS))),
        drift=np.zeros((len(daily), len(SPANS))),
        margin=np.zeros((len(daily), len(SPANS), len(SCORES))),
        noise=np.ones((len(daily), 1)),
        usual=np.where(usual > 0, usual, np.inf),
        added=np.zeros((len(daily), 1)),
        at_stake=np.zeros((len(daily), 1)),
        event_error=np.full((len(daily), len(SPANS)), TUNED.event_error),
    )


def lend_errors(forecasts: Forecasts, has_errors: Bools, stages: Ints, histories: int) -> Ints:
    """To the series that are new or had ended, or are to sell far more than their history could tell of.

    The first `histories` series have one. Returns those that borrowed.
    """
    sells = (stages >= 0) & (forecasts.mean > 0)
    outgrown = sells & (typical_rate(forecasts.daily) > TUNED.outgrown * forecasts.usual)
    outgrown[histories:] = False
    if (has_errors & sells & ~outgrown).any():
        has_errors = has_errors & ~outgrown
    borrowers = np.flatnonzero(~has_errors & (forecasts.mean > 0))
    lenders = np.flatnonzero(has_errors & sells)
    if len(borrowers) and not len(lenders):
        raise NoErrorsKnownError(stages[borrowers])
    _borrow_errors(forecasts, borrowers, lenders)
    return borrowers


def _borrow_errors(forecasts: Forecasts, needy: Ints, lenders: Ints) -> None:
    """Give those rows the median errors of the `lenders` whose demand is nearest to theirs in size."""
    sizes = np.where(np.isfinite(forecasts.usual), forecasts.usual, forecasts.mean)[lenders]
    for row, size in zip(needy.tolist(), typical_rate(forecasts.daily[needy]).tolist(), strict=True):
        at = np.argsort(np.abs(np.log(sizes / size)), kind="stable")[: TUNED.similar_items]
        similar = forecasts.take(lenders[at])
        rise = size / sizes[at, None]
        # A larger item is taken to vary as much in proportion, and a smaller one more.
        dispersion = risen(
            similar.dispersion, np.maximum(rise, np.sqrt(rise)), similar.family[:, None] >= Family.POISSON
        )
        counted = (similar.family >= Family.POISSON).mean() > 0.5
        forecasts.family[row] = Family.NEGATIVE_BINOMIAL if counted else Family.GAMMA
        forecasts.usual[row] = size
        forecasts.dispersion[row] = np.median(dispersion, axis=0)
        forecasts.drift[row] = np.median(similar.drift, axis=0)
        forecasts.event_error[row] = np.median(similar.event_error, axis=0)
        forecasts.margin[row] = np.median(similar.margin, axis=0)
