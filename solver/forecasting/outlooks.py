"""From the forecasts of series to one for each stage that needs it."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.forecasting.explosion import mixes_of
from safetystock.solver.model.excess import effective_families
from safetystock.solver.model.forecast_bounds import risen
from safetystock.solver.model.pooling import PoolingRule
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import SPANS, Demands, Family, Forecasts, Outlook


@dataclass(frozen=True)
class Sources:
    """The units that each stage's demand has of each series, and of each product whose demand is stated."""

    series: Usage
    stated: Usage
    stage: Ints  # of each series, or −1 for a mix


def outlook_of(
    sources: Sources,
    forecasts: Forecasts,
    varies: Bools,
    demands: Demands,
    usage: Usage,
    rule: PoolingRule,
    target_days: int,
    horizon_days: int,
) -> tuple[Outlook | None, Ints]:
    """Also the series of each of its rows, or −1 for a sum. Stages with no series that `varies` need none."""
    needy = np.flatnonzero(sum_over_products(sources.series, varies.astype(np.float64)) > 0)
    if not len(needy):
        return None, needy
    parts = sparse.csr_array(sparse.hstack([sources.series, sources.stated], format="csr"))[needy]
    first, least = mixes_of(parts)
    leaders, row = np.unique(first, return_inverse=True)
    parts = sparse.csr_array(sparse.diags_array(1 / least[leaders]) @ parts[leaders])
    parts.sort_indices()

    series = np.where(np.diff(parts.indptr) == 1, parts.indices[parts.indptr[:-1]], -1).astype(np.int64)
    rows = forecasts.take(series)
    if len(sums := np.flatnonzero(series < 0)):
        rows.put(sums, _summed(parts[sums], forecasts, demands, sources.stage, rule))
    # A stage takes its row in proportion to its products' means, which a mix's own forecast need not equal.
    rows.mean[:] = sum_over_products(usage, demands.mean)[needy[leaders]] / least[leaders]
    of_stage = np.full(usage.shape[0], -1)
    of_stage[needy] = row
    return Outlook(of_stage, rows, target_days, horizon_days), series


def _summed(
    parts: Usage, forecasts: Forecasts, demands: Demands, of_series: Ints, rule: PoolingRule
) -> Forecasts:
    """Means add up, and spreads are pooled. The columns of `parts` are the series, and then the stages."""
    count = len(of_series)
    series, stated = parts[:, :count], parts[:, count:]
    stated_mean = sum_over_products(stated, demands.mean)
    daily = sum_over_products(series, forecasts.daily) + stated_mean[:, None]
    # Errors are pooled at today's demand, or at that for which a given forecast's were found, if that is more.
    is_given = np.isfinite(forecasts.usual)
    size = np.maximum(forecasts.mean, np.where(is_given & (forecasts.mean > 0), forecasts.usual, 0.0))
    own = risen(
        forecasts.dispersion, np.maximum(size / forecasts.usual, 1.0)[:, None], forecasts.family[:, None]
    )
    mean = sum_over_products(series, size) + stated_mean
    # Only products have correlations, and those are only asked for where there are no mixes.
    stage = np.concatenate([of_series, np.arange(len(demands.mean))])

    def pooled(of_each: Floats, of_stated: Floats) -> Floats:
        spreads = parts.data * np.concatenate([of_each, of_stated])[parts.indices]
        return rule.combine(spreads, stage[parts.indices], np.diff(parts.indptr).astype(np.int64))

    noise, drift = np.sqrt(own * size[:, None]), forecasts.drift * size[:, None]
    spans, none = range(len(SPANS)), np.zeros(len(demands.mean))
    dispersion = ratio(np.column_stack([pooled(noise[:, k], demands.std) for k in spans]) ** 2, mean[:, None])
    variance = series.power(2) @ noise**2
    margin = ratio(
        series.power(2) @ (noise**2 * forecasts.margin),
        variance + sum_over_products(stated.power(2), demands.std**2)[:, None],
    )

    family = np.concatenate([forecasts.family, effective_families(demands)])[parts.indices]
    counted = (family >= Family.POISSON) & (np.abs(parts.data - parts.data.round()) < 1e-9)
    all_counted, all_normal = (
        np.logical_and.reduceat(each, parts.indptr[:-1]) for each in (counted, family == Family.NORMAL)
    )
    cycles = np.concatenate([forecasts.cycle, np.ones(len(none), np.int64)])[parts.indices]
    return Forecasts(
        family=np.select([all_normal, all_counted], [Family.NORMAL, Family.NEGATIVE_BINOMIAL], Family.GAMMA),
        mean=mean,
        daily=daily,
        cycle=np.maximum.reduceat(cycles, parts.indptr[:-1]),
        dispersion=dispersion,
        drift=ratio(np.column_stack([pooled(drift[:, k], none) for k in spans]), mean[:, None]),
        margin=margin,
        usual=np.where(series @ (size * is_given) > 0, mean, np.inf),
    )
