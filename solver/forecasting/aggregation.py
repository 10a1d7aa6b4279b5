"""From the forecasts of series to one for each stage that needs it."""

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.stationary import effective_families
from safetystock.solver.forecasting.explosion import mixes_of
from safetystock.solver.forecasting.noise import noise_of_sums
from safetystock.solver.forecasting.series import Series
from safetystock.solver.network import SCORES, SPANS, Demands, Family, Forecasts, StageForecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


def by_stage(
    series_of: Series,
    forecasts: Forecasts,
    varies: Bools,
    demands: Demands,
    usage: Usage,
    rule: PoolingRule,
    target_days: int,
    horizon_days: int,
) -> tuple[StageForecasts | None, Ints]:
    """Also the series of each of its rows, or −1 for a sum. Stages with no series that `varies` need none."""
    needy = np.flatnonzero(sum_over_products(series_of.units, varies.astype(np.float64)) > 0)
    if not len(needy):
        return None, needy
    parts = sparse.csr_array(sparse.hstack([series_of.units, series_of.stated], format="csr"))[needy]
    first, least = mixes_of(parts)
    leaders, row = np.unique(first, return_inverse=True)
    parts = sparse.csr_array(sparse.diags_array(1 / least[leaders]) @ parts[leaders])
    parts.sort_indices()

    series = np.where(np.diff(parts.indptr) == 1, parts.indices[parts.indptr[:-1]], -1).astype(np.int64)
    rows = forecasts.take(series)
    if len(sums := np.flatnonzero(series < 0)):
        rows.put(sums, summed(parts[sums], forecasts, demands, series_of.stage, rule))
    # A stage takes its row in proportion to its products' means, which a mix's own forecast need not equal.
    rows.mean[:] = sum_over_products(usage, demands.mean)[needy[leaders]] / least[leaders]
    of_stage = np.full(usage.shape[0], -1)
    of_stage[needy] = row
    return StageForecasts(of_stage, rows, target_days, horizon_days), series


def summed(
    parts: Usage, forecasts: Forecasts, demands: Demands, of_series: Ints, rule: PoolingRule
) -> Forecasts:
    """Means add up, and spreads are pooled. The columns of `parts` are the series, and then the stages."""
    count = len(of_series)
    series, stated = parts[:, :count], parts[:, count:]
    stated_mean = sum_over_products(stated, demands.mean)
    daily = sum_over_products(series, forecasts.daily) + stated_mean[:, None]
    mean = sum_over_products(series, forecasts.mean) + stated_mean
    # What is yet to grow counts with the demand for which its errors were found.
    size = np.maximum(
        forecasts.mean, np.where(np.isfinite(forecasts.usual) & (forecasts.mean > 0), forecasts.usual, 0.0)
    )
    # Only products have correlations, and those are only asked for where there are no mixes.
    stage = np.concatenate([of_series, np.arange(len(demands.mean))])

    def pooled(of_each: Floats, of_stated: Floats) -> Floats:
        spreads = parts.data * np.concatenate([of_each, of_stated])[parts.indices]
        return rule.combine(spreads, stage[parts.indices], np.diff(parts.indptr).astype(np.int64))

    noise, drift = np.sqrt(forecasts.dispersion * forecasts.mean[:, None]), forecasts.drift * size[:, None]
    spans, none = range(len(SPANS)), np.zeros(len(demands.mean))
    dispersion = ratio(np.column_stack([pooled(noise[:, k], demands.std) for k in spans]) ** 2, mean[:, None])
    variance = series.power(2) @ noise**2
    stated_variance = sum_over_products(stated.power(2), demands.std**2)
    variance += stated_variance[:, None]
    weighted = series.power(2) @ (noise[..., None] ** 2 * forecasts.margin).reshape(
        count, len(SPANS) * len(SCORES)
    )
    margin = ratio(weighted.reshape(*variance.shape, -1), variance[..., None])
    by_day = np.ones((len(mean), 1))
    if forecasts.noise.shape[1] > 1:
        by_day = noise_of_sums(series, forecasts, ratio(variance[:, 0], mean), (stated_mean, stated_variance))

    stake = forecasts.at_stake.sum(axis=1, keepdims=True)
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
        drift=ratio(
            np.column_stack([pooled(drift[:, k], none) for k in spans]),
            (sum_over_products(series, size) + stated_mean)[:, None],
        ),
        margin=margin,
        noise=by_day,
        usual=np.full(len(mean), np.inf),
        added=sum_over_products(series, forecasts.added),
        at_stake=sum_over_products(series, forecasts.at_stake),
        # An event that does better than planned does so for all its products.
        event_error=ratio(
            sum_over_products(series, stake * forecasts.event_error), sum_over_products(series, stake)
        ),
    )
