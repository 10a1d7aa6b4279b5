"""The history of a part that several products share: the sum of theirs, each times its units."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.fitting import series
from safetystock.solver.fitting.periods import Calendar, weekday
from safetystock.solver.forecasting.day_profiles import weekday_shares
from safetystock.solver.forecasting.history import discounted
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.structure.usage import Usage, over_products, sum_over_products


def mixes_of(usage: Usage) -> tuple[Ints, Floats]:
    """For each row, the first one that has the same products in the same proportions, and its least units."""
    count = np.diff(usage.indptr)
    least = np.where(count > 0, over_products(np.minimum, usage, usage.data), 1.0)
    # Two sums with irrational weights tell different mixes apart.
    weights = np.sqrt(np.arange(usage.shape[1])[:, None] + np.array([np.pi, np.exp(1)])) % 1
    fraction, power = np.frexp(usage @ weights / least[:, None])
    marks = np.column_stack([count, fraction.round(12), power])
    _, first, same = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    return first[same], least


def exploded(usage: Usage, daily: Floats, calendar: Calendar) -> Floats:
    """Rows of `usage` by the table's finest periods. Unknown where over half of the demand is.

    Elsewhere a product's unknown period is filled with its recent average.
    """
    periods = calendar.finest()
    history = periods.totals(daily, calendar.first)
    gaps = np.flatnonzero(np.isnan(history).any(axis=1))
    if not len(gaps):
        return sum_over_products(usage, history)
    values, known = np.nan_to_num(history[gaps]), ~np.isnan(history[gaps])
    weights = np.ones(values.shape)
    if periods.days == 1:
        days = periods.edges[:-1]
        weights = weekday_shares(history[gaps], days)[:, weekday(days)]
    ageing = np.exp2(np.minimum(np.arange(len(periods) + 1)[None, :] / TUNED.recent_periods, 900))
    level = ratio(discounted(values, ageing), discounted(weights * known, ageing))[:, :-1]
    history = history.copy()
    history[gaps] = np.where(known, values, weights * level)

    size = series.means(history)
    unknown = sum_over_products(usage[:, gaps], size[gaps, None] * ~known)
    return np.where(
        unknown > sum_over_products(usage, size)[:, None] / 2, np.nan, sum_over_products(usage, history)
    )


def on_first_days(values: Floats, calendar: Calendar) -> Floats:
    """Totals of the finest periods as a matrix by days, as the table itself has them. It may be `values`."""
    periods = calendar.finest()
    if periods.days == 1 and len(periods) == calendar.last - calendar.first + 1:
        return values
    daily = np.zeros((len(values), calendar.last - calendar.first + 1))
    daily[:, np.clip(periods.edges[:-1] - calendar.first, 0, daily.shape[1] - 1)] = values
    return daily
