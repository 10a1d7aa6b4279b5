"""From the products' histories to the demand that every stage is planned for."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError
from safetystock.solver.forecasting.choice import needs_forecast
from safetystock.solver.forecasting.explosion import exploded, mixes_of, on_first_days
from safetystock.solver.forecasting.forecaster import Forecaster, Pool, learn_pools
from safetystock.solver.forecasting.history import History, Sales
from safetystock.solver.forecasting.outlooks import Sources, outlook_of
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.steady import Steady, fit_steady, joined
from safetystock.solver.model import limits
from safetystock.solver.model.excess import nominal_safety_factors
from safetystock.solver.model.pooling import PoolingRule
from safetystock.solver.model.usage import Usage, serves_only
from safetystock.solver.network import Demands, Family, Forecasts, Outlook, Pooling


@dataclass(frozen=True)
class Method:
    model: Literal["auto", "stationary", "adaptive"]
    own_history: bool  # whether a shared part is sized from its own, or by `pooling`
    pooling: Pooling
    period: str
    family: Family | None
    target_days: int
    today: int


class DemandModel:
    """A series is a product's history, or after those the history of a mix of products that a part serves.

    `sales` are those of the products that are planned from history. Of `demands`, only their targets are
    read. Nothing is learnt from the last `held_out` periods, and forecasts can start from any of them.
    """

    def __init__(
        self,
        sales: Sales,
        demands: Demands,
        usage: Usage,
        method: Method,
        steady: Steady | None = None,
        held_out: int = 0,
    ) -> None:
        self._sales, self._demands, self._usage, self._method = sales, demands, usage, method
        self._rule = PoolingRule(method.pooling, demands.loadings)
        calendar, z = sales.calendar, nominal_safety_factors(demands)
        periods = calendar.finest()
        known = calendar.until(int(periods.edges[-1 - held_out])) if held_out else calendar

        def fitted(daily: Floats, factor: Floats) -> Steady:
            return fit_steady(
                daily[:, : known.last - known.first + 1], known, method.period, method.family, factor
            )

        steady = fitted(sales.daily, z[sales.stage]) if steady is None else steady
        self._sources, mixes = _sources(usage, sales.stage, method.own_history)
        _check_size(mixes, sales)
        # A mix has the targets of its products, pooled.
        mixed = self._rule.safety_factors(
            mixes, *_spread_over(len(z), sales.stage, z[sales.stage], steady.mean, steady.std)
        )
        self._factor = np.concatenate([z[sales.stage], mixed])
        own_fill_rate = ~np.isnan(demands.fill_rate[sales.stage])
        self._by_fill_rate = np.concatenate([own_fill_rate, serves_only(mixes, ~np.isnan(demands.fill_rate))])
        joint = on_first_days(exploded(mixes[:, sales.stage], sales.daily, calendar), calendar)
        self._steady = joined([steady, fitted(joint, mixed)])

        self.adaptive: Bools = np.zeros(len(self._factor), np.bool_)
        self.pools: list[Pool] = []
        self.record: Record | None = None
        self.periods = len(periods)  # the origin that knows the whole history
        if method.model != "stationary":
            history = History.of(np.vstack([sales.daily, joint]), calendar, method.today)
            self.record = Record(
                history, self._steady.monthly, method.target_days, len(history.periods) - held_out
            )
            self.adaptive, self.periods = self._choose(self.record), len(history.periods)
            # In a mix much of the noise cancels and the drift does not, so mixes have pools of their own.
            rows = np.flatnonzero(self.adaptive)
            kinds = np.split(rows, [np.searchsorted(rows, len(sales.stage))])
            self.pools = [pool for alike in kinds for pool in learn_pools(self.record, alike)]

    def _choose(self, record: Record) -> Bools:
        steady = self._steady
        able = (~np.isnan(record.history.values)).sum(axis=1) >= 2
        if self._method.model == "adaptive":
            return np.asarray(able)
        doubted = steady.doubted | steady.monthly | (steady.mean == 0)
        return np.asarray(able & needs_forecast(record, doubted))

    def forecasters(self, origins: Ints) -> list[Forecaster]:
        record = self.record
        return (
            []
            if record is None
            else [each for pool in self.pools for each in Forecaster.in_batches(record, pool, origins)]
        )

    def forecasts(self, forecasters: list[Forecaster], origin: int, first_day: int) -> Forecasts:
        """Of every series, from that day on, knowing the periods before `origin`."""
        forecasts = self._steady.forecasts(first_day)
        for each in forecasters:
            rows = each.rows
            made = each.forecasts(
                origin, first_day, self._factor[rows], self._by_fill_rate[rows], self._method.target_days
            )
            forecasts.put(rows, made)
        return forecasts

    def planned(self, forecasts: Forecasts) -> tuple[Demands, Outlook | None, Ints]:
        """The network's demand under those forecasts, and the series behind each row of its outlook."""
        stage, demands = self._sales.stage, self._demands
        own = slice(len(stage))
        std = np.where(self.adaptive, np.sqrt(forecasts.dispersion[:, 0] * forecasts.mean), self._steady.std)
        family, mean, spread = demands.family.copy(), demands.mean.copy(), demands.std.copy()
        family[stage], mean[stage], spread[stage] = forecasts.family[own], forecasts.mean[own], std[own]
        demands = replace(demands, family=family, mean=mean, std=spread)
        varies = self.adaptive | (forecasts.cycle > 1) | (np.arange(len(std)) >= len(stage))
        found = outlook_of(
            self._sources, forecasts, varies, demands, self._usage, self._rule, self._method.target_days
        )
        return demands, *found


def _sources(usage: Usage, products: Ints, own_history: bool) -> tuple[Sources, Usage]:
    """What each stage's demand is made of, and the units of each product in the mixes among that."""
    size = usage.shape[0]
    from_history = np.zeros(size)
    from_history[products] = 1.0
    stated, sold = (
        sparse.csr_array(usage @ sparse.diags_array(mask)) for mask in (1 - from_history, from_history)
    )
    stated.eliminate_zeros()
    sold.eliminate_zeros()
    sold.sort_indices()
    shared = (np.diff(sold.indptr) > 1) & own_history
    first, least = mixes_of(sold)
    at = np.flatnonzero(shared)
    leaders, mix = np.unique(first[at], return_inverse=True)
    mixes = sparse.csr_array(
        sparse.diags_array(1 / least[leaders], shape=(len(leaders),) * 2) @ sold[leaders]
    )
    alone = sparse.diags_array(1.0 - shared) @ sold[:, products]
    together = sparse.csr_array((least[at], (at, mix)), shape=(size, len(leaders)))
    series = sparse.csr_array(sparse.hstack([alone, together]))
    series.eliminate_zeros()
    return Sources(series, stated, products), mixes


def _spread_over(size: int, stage: Ints, *columns: Floats) -> list[Floats]:
    return [np.bincount(stage, column, size).astype(np.float64) for column in columns]


def _check_size(mixes: Usage, sales: Sales) -> None:
    count, days = mixes.shape[0], sales.daily.shape[1]
    if count * days > limits.MAX_STAGE_DAYS:
        raise NetworkError(
            f"{count:,} shared parts with histories of their own over {days:,} days are more than "
            f"{limits.MAX_STAGE_DAYS:,} stage-days.",
            'Lower history_days, split the network, or set pooling = "correlated".',
            field="history_days",
        )
