"""The lift of every series of a network: taken out of what is learnt from, and put on what is forecast."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Ints, ratio
from safetystock.solver.fitting.series import means
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.solver.forecasting.events.lift import Lift
from safetystock.solver.forecasting.events.past import PastEvents
from safetystock.solver.forecasting.history import History, Sales
from safetystock.solver.forecasting.series import Series
from safetystock.solver.network import MEAN_DAYS, Forecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


def lift_of(drivers: Drivers | None, products: Ints, sales: Sales, today: int, held_out: int) -> Lift | None:
    """None unless some event or price moves one of the `products`."""
    if drivers is None:
        return None
    stages = np.intersect1d(products, np.union1d(drivers.events.stage, drivers.prices.stage))
    if not len(stages):
        return None
    own = np.isin(sales.stage, stages)
    return Lift(drivers, stages, sales if own.all() else sales.take(own), today, held_out)


def taken_out(lift: Lift, sales: Sales) -> Sales:
    plain = lift.taken_out()
    if len(plain.stage) == len(sales.stage):
        return plain
    daily = sales.daily.copy()
    daily[sales.stage.searchsorted(plain.stage)] = plain.daily
    return replace(sales, daily=daily)


def past_events(lift: Lift, real: History, plain: History, products: Ints, mixes: Usage) -> PastEvents:
    """The histories are those of the `products`, and then of their `mixes`."""
    learnt, tried = lift.past()
    units = sparse.vstack([sparse.eye_array(len(products)), mixes], format="csr")
    size = units @ sparse.diags_array(means(plain.values[: len(products)]))
    shares = sparse.csr_array(sparse.diags_array(ratio(np.ones(1), size.sum(axis=1))) @ size)
    return PastEvents(real.values, learnt, tried, shares[:, np.flatnonzero(np.isin(products, lift.stages))])


def put_on(lift: Lift, forecasts: Forecasts, series: Series, first_day: int) -> Forecasts:
    """A mix rises as the sum of its products does."""
    plain = forecasts.daily
    found = lift.factors(first_day, first_day + plain.shape[1], first_day)
    at = np.flatnonzero(np.isin(series.stage, lift.stages))
    own = lift.stages.searchsorted(series.stage[at])
    products = slice(len(series.products))
    mixes = slice(products.stop, series.histories)
    units = series.mixes[:, series.products]
    scale = ratio(plain[mixes], sum_over_products(units, plain[products]))
    rise, added, at_stake = more = np.zeros((3, *plain.shape))
    for days, factor in zip(
        more, (found.whole - 1, found.whole - found.regular, found.at_stake), strict=True
    ):
        days[at] = plain[at] * factor[own].round(12)
        days[mixes] = scale * sum_over_products(units, days[products])
    daily = np.maximum(plain + rise, 0.0)
    growth = ratio(*(each[:, :MEAN_DAYS].sum(axis=1) for each in (daily, plain)))
    varies = added.any(axis=1) | at_stake.any(axis=1)
    return replace(
        forecasts,
        mean=forecasts.mean * np.where(growth > 0, growth, 1.0),
        daily=daily,
        cycle=np.where(varies, np.maximum(forecasts.cycle, 7), forecasts.cycle),
        added=added if varies.any() else forecasts.added,
        at_stake=at_stake if varies.any() else forecasts.at_stake,
    )
