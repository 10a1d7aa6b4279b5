"""From the products' histories to the demand that every stage is planned for."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy import sparse

from safetystock.solver import limits
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.demand.stationary import nominal_safety_factors
from safetystock.solver.errors import NetworkError
from safetystock.solver.fitting.periods import weekday
from safetystock.solver.forecasting.choice import needs_forecast
from safetystock.solver.forecasting.explosion import exploded, mixes_of, on_first_days
from safetystock.solver.forecasting.forecaster import Forecaster, Pool, learn_pools
from safetystock.solver.forecasting.guidance import Series
from safetystock.solver.forecasting.history import History, Sales
from safetystock.solver.forecasting.outlooks import Sources, outlook_of
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.steady import Steady, fit_steady, joined
from safetystock.solver.network import FORECAST_DAYS, Demands, Family, Forecasts, Outlook, Pooling
from safetystock.solver.structure.usage import Usage, serves_only


@dataclass(frozen=True)
class Method:
    model: Literal["auto", "stationary", "adaptive"]
    own_history: bool  # whether a shared part is sized from its own, or by `pooling`
    pooling: Pooling
    period: str
    family: Family | None
    target_days: int
    today: int
    horizon_days: int = 1
    days: int = FORECAST_DAYS  # how far forecasts reach


class DemandModel:
    """A series is a product's history, or after those the history of a mix of products that a part serves.

    Last come the newcomers: those of the `forecast` products that have no such history. Of the products in
    `sales`, only the targets are read from `demands`.
    Nothing is learnt from the last `held_out` periods, and forecasts can start from any of them.
    """

    def __init__(
        self,
        sales: Sales,
        demands: Demands,
        usage: Usage,
        method: Method,
        steady: Steady | None = None,
        held_out: int = 0,
        forecast: Ints | None = None,
    ) -> None:
        self._sales, self.demands, self._usage, self._method = sales, demands, usage, method
        self._rule = PoolingRule(method.pooling, demands.loadings)
        calendar, z = sales.calendar, nominal_safety_factors(demands)
        periods = calendar.finest()
        known = calendar.until(int(periods.edges[-1 - held_out])) if held_out else calendar

        def fitted(daily: Floats, factor: Floats) -> Steady:
            return fit_steady(
                daily[:, : known.last - known.first + 1], known, method.period, method.family, factor
            )

        steady = fitted(sales.daily, z[sales.stage]) if steady is None else steady
        self.newcomers: Ints = np.setdiff1d(sales.stage if forecast is None else forecast, sales.stage)
        self._sources, mixes = _sources(usage, sales.stage, self.newcomers, method.own_history)
        self.stages = self._sources.stage  # of each series, or −1 for a mix
        self._mixes = mixes[:, sales.stage]
        _check_size(mixes, sales)
        # A mix has the targets of its products, pooled.
        mixed = self._rule.safety_factors(
            mixes, *_spread_over(len(z), sales.stage, z[sales.stage], steady.mean, steady.std)
        )
        self._factor = np.concatenate([z[sales.stage], mixed])
        own_fill_rate = ~np.isnan(demands.fill_rate[sales.stage])
        self._by_fill_rate = np.concatenate([own_fill_rate, serves_only(mixes, ~np.isnan(demands.fill_rate))])
        joint = on_first_days(exploded(self._mixes, sales.daily, calendar), calendar)
        self._steady = joined([steady, fitted(joint, mixed)])

        self.adaptive: Bools = np.zeros(len(self._factor), np.bool_)
        self.pools: list[Pool] = []
        self.record: Record | None = None
        self.periods = len(periods)  # the origin that knows the whole history
        if method.model != "stationary" and len(sales.stage):
            history = History.of(np.vstack([sales.daily, joint]), calendar, method.today)
            self.record = Record(
                history, self._steady.monthly, method.target_days, len(history.periods) - held_out
            )
            self.adaptive, self.periods = self._choose(self.record), len(history.periods)
            # In a mix much of the noise cancels and the drift does not, so mixes have pools of their own.
            rows = np.flatnonzero(self.adaptive)
            kinds = np.split(rows, [np.searchsorted(rows, len(sales.stage))])
            self.pools = [pool for alike in kinds for pool in learn_pools(self.record, alike)]

    @property
    def series(self) -> Series:
        return Series(self._sales.stage, self._mixes, self.adaptive, self._factor, self._by_fill_rate)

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
        """Of every history, from that day on, knowing the periods before `origin`."""
        method = self._method
        forecasts = self._steady.forecasts(first_day, method.days)
        for each in forecasters:
            rows = each.rows
            made = each.forecasts(
                origin,
                first_day,
                self._factor[rows],
                self._by_fill_rate[rows],
                method.target_days,
                method.days,
            )
            forecasts.put(rows, made)
        return forecasts

    def rhythm(self, stages: Ints, days: Ints) -> Floats:
        """A product without a history has the weekdays of all the others."""
        products = self._sales.stage
        if self.record is None:
            return np.ones((len(stages), len(days)))
        is_adaptive = self.adaptive[: len(products), None]
        weekdays = np.where(
            is_adaptive, self.record.rhythms.weekdays[: len(products)], self._steady.weekdays[: len(products)]
        )
        row = np.where(np.isin(stages, products), products.searchsorted(stages), -1)
        weights = np.vstack([weekdays, weekdays.mean(axis=0)])[row][:, weekday(days)]
        at = np.flatnonzero((row >= 0) & is_adaptive[row, 0])
        weights[at] = self.record.rhythms.weights(row[at], days)
        return np.asarray(weights)

    def planned(self, forecasts: Forecasts) -> tuple[Demands, Outlook | None, Ints]:
        """The network's demand under those forecasts, and the series behind each row of its outlook."""
        demands, method, of = self.demands, self._method, self._sources.stage
        own, histories = np.flatnonzero(of >= 0), len(self.adaptive)
        follows = np.isfinite(forecasts.usual)
        follows[:histories] |= self.adaptive
        follows[histories:] = True
        std = np.sqrt(forecasts.dispersion[:, 0] * forecasts.mean)
        std[:histories] = np.where(follows[:histories], std[:histories], self._steady.std)
        family, mean, spread = demands.family.copy(), demands.mean.copy(), demands.std.copy()
        family[of[own]], mean[of[own]], spread[of[own]] = forecasts.family[own], forecasts.mean[own], std[own]
        demands = replace(demands, family=family, mean=mean, std=spread)
        varies = follows | (forecasts.cycle > 1) | (of < 0)
        return demands, *outlook_of(
            self._sources,
            forecasts,
            varies,
            demands,
            self._usage,
            self._rule,
            method.target_days,
            method.horizon_days,
        )


def _sources(usage: Usage, products: Ints, newcomers: Ints, own_history: bool) -> tuple[Sources, Usage]:
    """What each stage's demand is made of, and the units of each product in the mixes among that."""
    size = usage.shape[0]
    from_history, is_stated = np.zeros(size), np.ones(size)
    from_history[products], is_stated[products], is_stated[newcomers] = 1.0, 0.0, 0.0
    stated, sold = (sparse.csr_array(usage @ sparse.diags_array(mask)) for mask in (is_stated, from_history))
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
    series = sparse.csr_array(sparse.hstack([alone, together, usage[:, newcomers]]))
    series.eliminate_zeros()
    return Sources(series, stated, np.concatenate([products, np.full(len(leaders), -1), newcomers])), mixes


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
