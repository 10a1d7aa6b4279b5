"""Forecasts through the change-overs that are still to come, and the errors of histories that were copied.

Every series is forecast as if nothing were to change, for all the stages that it will ever reach. So no
history is in a mix twice. A stage's forecast is then scaled, day by day, by what its products will really
ask of it over what those series would have asked. Its noise is scaled likewise. What is handed over is
the demand at the regular price and without events. Each product's own are put on it afterwards.
"""

from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.demand.pooling import PoolingRule
from safetystock.solver.forecasting.aggregation import summed
from safetystock.solver.forecasting.continuation import following
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.events.lift import Factors
from safetystock.solver.forecasting.explosion import mixes_of
from safetystock.solver.forecasting.inheritance import ChangeOvers, Copies
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import MEAN_DAYS, Demands, Family, Forecasts, StageForecasts
from safetystock.solver.structure.usage import Usage, over_products, serves_any, sum_over_products

# A company's forecast that falls below this share of ours after a change-over knows of the item's end.
KNOWS_OF_END: Final = 0.5


@dataclass(frozen=True)
class _Days:
    """Products by days: the mean of their own demand, and the variance of its noise."""

    mean: Floats
    variance: Floats


@dataclass(frozen=True)
class Succession:
    """The arrays are by stages."""

    coming: ChangeOvers
    copies: Copies
    doubt: Floats  # the relative standard error of a borrowed level
    only_inherits: Bools  # it has neither a history nor stated demand, and takes some over later
    inherits_figures: Bools  # what it takes over was stated
    is_stated: Bools  # its stated demand is all that it will have

    @property
    def products(self) -> Ints:
        """Those whose forecast or errors change."""
        in_step = self.copies.in_step[0]
        is_shared = np.asarray((in_step > 0).sum(axis=0) > 1)
        changes = (self.doubt > 0) | (self.copies.thinning[0] > 1) | (in_step @ (1.0 * is_shared) > 0)
        return np.union1d(np.flatnonzero(changes), np.union1d(self.coming.old, self.coming.new))

    def reach(self, usage: Usage) -> Usage:
        """Stages by products: the most units that each product's demand will take, under any name."""
        links = self.coming
        if not len(links.old):
            return usage
        handed = sparse.csr_array((links.share * links.quantity, (links.new, links.old)), shape=usage.shape)
        reach = further = usage
        while (further := further @ handed).nnz:
            reach = reach.maximum(further)
        reach = sparse.csr_array(reach @ sparse.diags_array(1.0 - self.only_inherits))
        reach.eliminate_zeros()
        reach.sort_indices()
        return reach

    def with_inherited_spread(self, demands: Demands) -> Demands:
        """So that a successor with a company's forecast need not look for a lender of errors."""
        variance = np.nan_to_num(demands.std**2)
        for old, links in self.coming.by_predecessor():
            handed = links.share * links.quantity**2 * variance[old] * self.only_inherits[links.new]
            np.add.at(variance, links.new, handed)
        return replace(
            demands, std=np.where(self.only_inherits & (variance > 0), np.sqrt(variance), demands.std)
        )

    def planned(
        self, model: DemandModel, forecasts: Forecasts, usage: Usage, method: Method
    ) -> tuple[Demands, StageForecasts | None, Ints]:
        """As `model.planned`, of a model that was made for `reach(usage)`. `forecasts` are changed."""
        demands, by_stage, series = model.planned(forecasts)
        stages = np.flatnonzero(serves_any(usage, np.isin(np.arange(usage.shape[0]), self.products)))
        if not len(stages):
            return demands, by_stage, series
        demands = replace(demands, std=np.nan_to_num(demands.std))
        first, unit = mixes_of(usage[stages])
        leaders, row = np.unique(first, return_inverse=True)
        per_unit = sparse.diags_array(1 / unit[leaders])
        reach = sparse.csr_array(per_unit @ self.reach(usage)[stages[leaders]])
        units = sparse.csr_array(per_unit @ usage[stages[leaders]])
        products = np.union1d(np.union1d(reach.indices, units.indices), self.products).astype(np.int64)

        is_adaptive = np.isin(products, model.series.stage[: model.series.histories][model.adaptive])
        factors = _factors(model, products, method.today, forecasts.daily.shape[1])
        plain = _without_events(forecasts) if factors else forecasts
        before = _own_days(model, plain, demands, products)
        thinning = self.copies.thinning[is_adaptive * 1, products]
        company = _without_company(model, before.mean, products, method, factors)
        after = self._handed_over(before, thinning, products, method.today, *company)
        rows, origins = _as_if_unchanged(model, plain, demands, stages[leaders], unit[leaders], method)
        in_step = np.ones(len(leaders))
        if method.own_history or method.pooling == "correlated":
            in_step = self._in_step(reach[:, products], before, products, is_adaptive)
        rows = _scaled(rows, reach[:, products], before, units[:, products], after, in_step)
        rows = self._with_doubt(rows, units[:, products], after, products)
        moves = (after.mean != before.mean).any(axis=1)
        own = np.flatnonzero(np.isin(model.series.stage, self.products))
        at = products.searchsorted(model.series.stage[own])
        if factors:
            rise = factors.whole / factors.regular
            added, at_stake = (
                after.mean * (rise - 1).round(12),
                after.mean * factors.at_stake / factors.regular,
            )
            rows = _with_events(rows, units[:, products], after.mean, added, at_stake)
            after = _Days(after.mean * rise, after.variance * rise)
            if forecasts.added.shape[1] > 1:
                forecasts.added[own], forecasts.at_stake[own] = added[at], at_stake[at]
        forecasts.daily[own] = after.mean[at]

        of_stage = np.full(usage.shape[0], -1)
        of_stage[stages] = row
        demands = self._of_products(demands, moves, after, products, rows.family[of_stage[products]])
        rows = replace(rows, mean=sum_over_products(units, demands.mean))
        ours = StageForecasts(of_stage, rows, method.target_days, method.horizon_days)
        return demands, *(_joined(by_stage, series, ours, origins) if by_stage else (ours, origins))

    def _handed_over(
        self, before: _Days, thinning: Floats, products: Ints, today: int, is_given: Bools, ours: Floats
    ) -> _Days:
        """A share s of the orders, each q times as large, has the mean q·s·μ and the variance q²·s·σ².

        Where the company forecasts a successor, that is all of its demand.
        """
        mean = before.mean.copy()
        variance = before.variance * thinning[:, None]
        days = today + np.arange(mean.shape[1])
        usual = _dispersion(_Days(mean, variance))
        inherited = _Days(np.zeros(mean.shape), np.zeros(mean.shape))
        settled = np.zeros(len(products), np.bool_)

        def settle(at: int) -> None:
            """Add all that it inherits."""
            if settled[at] or not inherited.mean[at].any():
                return
            settled[at] = True
            if self.is_stated[products[at]]:
                return
            has_begun = np.cumsum(inherited.mean[at]) > 0
            is_theirs = is_given[at] & mean[at, is_given[at] & has_begun].any()
            total = np.where(has_begun, ours[at], mean[at]) + inherited.mean[at]
            noise = usual[at] * (total - inherited.mean[at]) + inherited.variance[at]
            if self.only_inherits[products[at]]:
                usual[at] = inherited.variance[at].sum() / inherited.mean[at].sum()
            dispersion = np.where(inherited.mean[at] > 0, ratio(noise, total), usual[at])
            mean[at] = np.where(is_theirs, mean[at], total)
            variance[at] = dispersion * mean[at]
            ours[at] = total

        for old, links in self.coming.by_predecessor():
            settle(at := int(products.searchsorted(old)))
            later = is_given[at] & (days >= links.day.min())
            goes_on = mean[at, later].sum() > KNOWS_OF_END * ours[at, later].sum() or not ours[at].any()
            given = mean[at] if goes_on else ours[at]
            noise = given * np.where(mean[at] > 0, ratio(variance[at], mean[at]), usual[at])
            for k, new in enumerate(products.searchsorted(links.new).tolist()):
                units = links.share[k] * links.quantity[k] * (days >= links.day[k])
                inherited.mean[new] += units * given
                inherited.variance[new] += units * links.quantity[k] * noise
            mean[at] *= links.kept(days)
            variance[at] *= links.kept(days)
        for at in products.searchsorted(np.unique(self.coming.new)).tolist():
            settle(at)
        return _Days(mean, variance)

    def _in_step(self, units: Usage, before: _Days, products: Ints, is_adaptive: Bools) -> Floats:
        """The variance of each row's summed histories, over what it would be if copies were independent."""
        spread = np.sqrt(before.variance.mean(axis=1))
        steady, recent = (each[products] for each in self.copies.in_step)
        loadings = sparse.diags_array(spread * ~is_adaptive) @ steady
        loadings += sparse.diags_array(spread * is_adaptive) @ recent
        covariance = ((units @ loadings).power(2) - units.power(2) @ loadings.power(2)).sum(axis=1)
        return 1 + ratio(np.asarray(covariance), sum_over_products(units.power(2), spread**2))

    def _with_doubt(self, rows: Forecasts, units: Usage, after: _Days, products: Ints) -> Forecasts:
        level = after.mean[:, :MEAN_DAYS].mean(axis=1)
        level = np.where(level > 0, level, after.mean.mean(axis=1))
        doubt = self.doubt.copy()
        for old, links in self.coming.by_predecessor():
            doubt[links.new] = np.maximum(doubt[links.new], doubt[old] * self.only_inherits[links.new])
        error = sum_over_products(units.power(2), (doubt[products] * level) ** 2)
        share = ratio(np.sqrt(error), sum_over_products(units, level))
        return replace(rows, drift=np.hypot(rows.drift, share[:, None]))

    def _of_products(
        self, demands: Demands, moves: Bools, after: _Days, products: Ints, family: Ints
    ) -> Demands:
        at = products.searchsorted(self.products)
        at = at[demands.family[products[at]] != Family.NONE]
        stage = products[at]
        soon = after.mean[at, :MEAN_DAYS].mean(axis=1)
        moves = moves[at] | self.only_inherits[stage]
        columns = {name: getattr(demands, name).copy() for name in ("family", "mean", "std")}
        columns["mean"][stage[moves]] = np.where(soon > 0, soon, after.mean[at].mean(axis=1))[moves]
        columns["std"][stage] = np.sqrt(_dispersion(after)[at] * columns["mean"][stage])
        columns["family"][stage] = family[at]
        return replace(demands, **columns)


def _dispersion(days: _Days) -> Floats:
    return ratio(days.variance.sum(axis=1), days.mean.sum(axis=1))


def _factors(model: DemandModel, products: Ints, today: int, days: int) -> Factors | None:
    """Products by days. None if no event or price moves anything."""
    if not (lift := model.lift) or not lift.moves.any():
        return None
    found = lift.factors(today, today + days, today)
    row = np.where(np.isin(products, lift.stages), lift.stages.searchsorted(products), -1)
    columns = (found.whole, 1.0), (found.regular, 1.0), (found.at_stake, 0.0)
    return Factors(*(np.vstack([each, np.full(days, other)])[row] for each, other in columns))


def _without_events(forecasts: Forecasts) -> Forecasts:
    """All counts as at stake, so that a sum has the mean `event_error` of its series, whatever is planned."""
    daily = np.maximum(forecasts.daily - forecasts.added, 0.0)
    at_stake = daily.mean(axis=1, keepdims=True)
    return replace(forecasts, daily=daily, added=np.zeros(at_stake.shape), at_stake=at_stake)


def _with_events(rows: Forecasts, units: Usage, plain: Floats, added: Floats, at_stake: Floats) -> Forecasts:
    """A mix rises as the sum of its products does. The arrays are products by days."""
    scale = ratio(rows.daily, sum_over_products(units, plain))
    added, at_stake = (scale * sum_over_products(units, each) for each in (added, at_stake))
    if not added.any() and not at_stake.any():
        return replace(rows, at_stake=np.zeros(rows.added.shape))
    return replace(
        following(rows, np.maximum(rows.daily + added, 0.0)),
        added=added,
        at_stake=at_stake,
        event_error=np.where(rows.at_stake > 0, rows.event_error, TUNED.event_error),
    )


def _own_days(model: DemandModel, forecasts: Forecasts, demands: Demands, products: Ints) -> _Days:
    width = forecasts.daily.shape[1]
    mean = np.repeat(demands.mean[products, None], width, axis=1)
    variance = np.repeat(demands.std[products, None] ** 2, width, axis=1)
    rows = np.flatnonzero(np.isin(model.series.stage, products))
    at = products.searchsorted(model.series.stage[rows])
    mean[at] = forecasts.daily[rows]
    variance[at] = forecasts.dispersion[rows, :1] * forecasts.noise[rows] * mean[at]
    return _Days(mean, variance)


def _without_company(
    model: DemandModel, mean: Floats, products: Ints, method: Method, factors: Factors | None
) -> tuple[Bools, Floats]:
    """Products by days: where the company has a forecast, and what is expected without it."""
    is_given, ours = np.zeros(mean.shape, np.bool_), mean.copy()
    stage = model.series.stage
    if model.company and len(rows := model.company.rows[np.isin(stage[model.company.rows], products)]):
        for some in rows[rows < model.series.histories], rows[rows >= model.series.histories]:
            if len(some):
                given = next(model.company.predict(some, np.array([method.today]), mean.shape[1]))
                is_given[products.searchsorted(stage[some])] = ~np.isnan(given)
        at = products.searchsorted(stage[rows])
        ours[at] = model.demands.mean[stage[rows], None]
        rows = rows[rows < model.series.histories]
        ours[products.searchsorted(stage[rows])] = model.from_history(method.today).daily[rows]
        if factors:
            ours[at] *= factors.regular[at]
    return is_given, ours


def _as_if_unchanged(
    model: DemandModel, forecasts: Forecasts, demands: Demands, stages: Ints, unit: Floats, method: Method
) -> tuple[Forecasts, Ints]:
    """The forecasts of those stages, counted in `unit`, and the one series behind each, or −1."""
    parts = sparse.csr_array(sparse.hstack([model.series.units, model.series.stated], format="csr"))[stages]
    # Stages without demand of their own would pass for terms of the sum.
    counts = np.append(np.ones(len(model.series.stage)), demands.family != Family.NONE)
    parts = sparse.csr_array(parts @ sparse.diags_array(counts))
    parts.eliminate_zeros()
    parts.sort_indices()
    least = mixes_of(parts)[1]
    parts = sparse.csr_array(sparse.diags_array(1 / least) @ parts)
    parts.sort_indices()
    rule = PoolingRule(method.pooling, demands.loadings)
    rows = summed(parts, forecasts, demands, model.series.stage, rule)
    scale = (least / unit)[:, None]
    only = parts.indices[parts.indptr[:-1]].astype(np.int64)
    is_one = (np.diff(parts.indptr) == 1) & (only < len(model.series.stage))
    return replace(rows, daily=scale * rows.daily, dispersion=scale * rows.dispersion), np.where(
        is_one, only, -1
    )


def _scaled(
    rows: Forecasts, reach: Usage, before: _Days, units: Usage, after: _Days, in_step: Floats
) -> Forecasts:
    was, now = (
        _Days(sum_over_products(each, days.mean), sum_over_products(each.power(2), days.variance))
        for each, days in ((reach, before), (units, after))
    )
    # Far below its usual size, a mix's own forecast says nothing of the proportion.
    is_telling = was.mean > 1e-3 * was.mean.max(axis=1, keepdims=True)
    daily = np.where(is_telling, rows.daily * ratio(now.mean, was.mean), now.mean)
    usual = np.where(is_telling, ratio(was.variance, was.mean), _dispersion(was)[:, None])
    change = ratio(ratio(now.variance, now.mean), usual * in_step[:, None])
    typical = ratio((change * daily).sum(axis=1), daily.sum(axis=1))[:, None]
    noise = rows.noise * np.where(change > 0, ratio(change, typical), 1.0)
    is_whole = over_products(np.maximum, units, np.abs(units.data - units.data.round())) < 1e-9
    return replace(
        following(rows, daily),
        family=np.where((rows.family >= Family.POISSON) & ~is_whole, Family.GAMMA, rows.family),
        dispersion=np.where(typical > 0, typical * rows.dispersion, _dispersion(now)[:, None]),
        noise=np.ones((len(daily), 1)) if np.allclose(noise, 1.0) else noise,
    )


def _joined(
    others: StageForecasts, series: Ints, ours: StageForecasts, origins: Ints
) -> tuple[StageForecasts, Ints]:
    """`ours`, and `others` for the stages that are not in them."""
    row = np.where(ours.row >= 0, len(series) + ours.row, others.row)
    used, row[row >= 0] = np.unique(row[row >= 0], return_inverse=True)

    def stacked(first: Floats, second: Floats) -> Any:  # one column may stand for all days
        shape = np.broadcast_shapes(first.shape[1:], second.shape[1:])
        return np.concatenate([np.broadcast_to(each, (len(each), *shape)) for each in (first, second)])[used]

    columns = {name: stacked(own, getattr(ours.series, name)) for name, own in vars(others.series).items()}
    return replace(ours, row=row, series=replace(ours.series, **columns)), np.append(series, origins)[used]
