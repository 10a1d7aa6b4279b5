"""A rise in a level is itself demand on the stages above, and a fall takes demand away."""

from typing import Final

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Floats, Ints, groups, running_total
from safetystock.solver.demand.forecast import total_between
from safetystock.solver.demand.process import LevelChanges, Windows
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.levels.falling_levels import with_left_over
from safetystock.solver.levels.newsvendor import Levels
from safetystock.solver.levels.steady_changes import levels_with_changes
from safetystock.solver.structure.lead_times import review_wait
from safetystock.solver.structure.topology import layers_of

# Each round leaves about a sixth of a smooth error. More would only chase the sharp ones, and ring.
ROUNDS: Final = 3
# The share of its safety stock that a day may then lack, but for events. It has as much more on other days.
SLACK: Final = 0.25


def with_level_changes(
    engine: BaseStock, wait: Floats, needed: Levels, own: Floats, repeats: bool, wanted: Ints
) -> tuple[Floats, LevelChanges]:
    """Stages by periods: the levels with the changes of those below them in their demand; and all changes.

    `needed` is what the targets ask for without them, and `own` are the levels that came of that. Customers
    come first, since each level depends on the final ones below it. With `repeats` the periods make up
    the forecast's whole year, which then begins again. After the periods that are `wanted` of a stage, its
    levels mean nothing.
    """
    network = engine.network
    demand = engine.demand
    arcs = network.arcs
    periods = own.shape[1]
    days = min(periods * network.period_days, network.year_days)
    shape = network.size, days + 1
    changes = LevelChanges(np.zeros(shape), np.zeros(shape), repeats, np.zeros(own.shape))
    uses = sparse.csr_array((arcs.quantity, (arcs.component, arcs.parent)), shape=(network.size,) * 2)
    time = np.arange(days + 1)
    period = (time % days if repeats else np.minimum(time, days - 1)) // network.period_days
    layers = [np.unique(arcs.component[layer]) for layer in layers_of(network.stages, arcs)]

    levels = own.copy()
    for layer in [np.setdiff1d(np.arange(network.size), arcs.component), *layers]:
        stage = layer[demand.moves[layer]]
        changes.below[stage] = uses[stage] @ changes.own + uses[stage] @ changes.below
        at = stage[changes.below[stage].any(axis=1) & engine.holds_stock[stage]]
        for count, alike in groups(wanted[at]):
            some = at[alike]
            found = engine.within_limits(some, levels_with_changes(engine, some, wait[some], count, changes))
            levels[some, :count] += found.base_stock - needed.base_stock[some, :count]
        for each in stage[engine.points.has_sources[stage] & engine.holds_stock[stage]].tolist():
            more = _for_sources(engine, each, wait[each], periods)
            slack = SLACK * needed.safety[each][0] * ~demand.sales.has_events[each]
            levels[each] += _through_leaps(engine, each, wait[each], levels[each], more, changes, slack)
        # No level falls below its min_safety_stock, or below 0.
        least = np.minimum(network.policies.min_safety_stock[stage, None], own[stage])
        planned = np.maximum(levels[stage], least)
        planned *= planned > 1e-12 * planned.max(axis=1, keepdims=True)  # what rounding leaves of none
        least = np.where(np.isnan(network.manual_levels(stage, periods)), least, planned)
        levels[stage] = with_left_over(engine, stage, wait[stage], planned, least, changes)
        changes.saved[stage] = planned - levels[stage]
        rise = levels[stage][:, period] - levels[stage, :1]
        changes.own[stage] = rise + _excess(engine, stage, rise, changes)
    return levels, changes


def _excess(engine: BaseStock, stage: Ints, rise: Floats, changes: LevelChanges) -> Floats:
    """Stages by times: how far the position is expected to lie above a level that has fallen.

    No stock is returned, so an excess e leaves E[(e − D)⁺] after the demand D. That counts from the last
    review before the period, as if each time were one of a review. `rise` is the level less the first.
    """
    length = engine.network.period_days
    year = rise.shape[1] - 1
    excess = np.zeros(rise.shape)
    noise = 1e-6 * np.abs(rise).max(axis=1, keepdims=True)
    review = np.maximum(engine.demand.orders.review[stage, None].round().astype(np.int64), 1)
    rows = np.arange(len(stage))[:, None]
    starts = list(range(0, year, length))
    # Where the year begins again, it does so with what the last one has left.
    for start in starts + starts * changes.repeats:
        time = np.arange(start, min(start + length, year))
        days = review * -((start - time - 1) // review)
        before = (time - days) % year if changes.repeats else np.maximum(time - days, 0)
        left = excess[rows, before] + rise[rows, before] - rise[:, time]
        excess[:, time] = 0.0
        row, column = np.nonzero(left > noise)
        if len(row):
            first = left[row, column]
            span = days[row, column].astype(np.float64)
            taken = engine.demand.over(
                Windows.single(stage[row], time[column] - span, span, 0 * span), changes
            )
            found = first - taken.mean + taken.losses(first, np.arange(len(row)))[0]
            excess[row, time[column]] = np.clip(found, 0.0, first)
    excess[:, -1] = excess[:, 0 if changes.repeats else -2]
    return excess


def _for_sources(engine: BaseStock, stage: int, wait: float, periods: int) -> Floats:
    """Every change in an order is split like the order, so part of it comes too soon and part too late.

    With shares φ and times T, the stock on day u is Σφ·(y(u − T) − demand since then). This is what the
    level y needs for that to stay even while demand rises or falls, by Landweber's iteration.
    """
    network = engine.network
    length = network.period_days
    share, times = _sources_of(engine, stage, wait)
    totals = running_total(engine.demand.sales.daily(np.array([stage])))
    day = np.arange(totals.shape[1] + length + (ROUNDS + 1) * times.max())
    row = np.zeros((1, 1), np.int64)

    def smoothed(start: Floats, end: Floats) -> Floats:  # over a week, so that weekdays pass for no change
        return np.asarray(
            share @ np.mean([total_between(totals, row, start + k, end + k) for k in range(7)], axis=0)
        )

    def delayed(series: Floats, by: Floats) -> Floats:
        return np.asarray(share @ np.interp(day - by, day, series))

    now = day + 0 * times
    lacking = smoothed(day - times, now) - delayed(smoothed(now, day + times), times)
    lacking[: int(times.max())] = lacking[int(times.max())]  # the orders for those days are placed already
    more = np.zeros(len(day))
    for _ in range(ROUNDS):
        more += delayed(lacking - delayed(more, times), -times)
    found = more[: periods * length].reshape(periods, length).mean(axis=1)
    return np.asarray(found.round() if network.policies.whole_units[stage] else found)


def _sources_of(engine: BaseStock, stage: int, wait: float) -> tuple[Floats, Floats]:
    """Their shares φ, and their times T as a column."""
    points = engine.points
    sources: Ints = points.sources(stage)
    waits = points.source_waits(stage, np.array([wait]))[0] + review_wait(engine.network)[sources]
    return points.share[sources], np.maximum(waits + engine.network.lead_times.mean[sources], 0.0)[:, None]


def _through_leaps(
    engine: BaseStock,
    stage: int,
    wait: float,
    levels: Floats,
    more: Floats,
    changes: LevelChanges,
    slack: float,
) -> Floats:
    """`more`, raised where demand leaps too sharply for any level to keep the stock even, as in a promotion.

    Day u is to have the safety stock that one source with the mean time would give it. What it lacks beyond
    `slack` is added to the level at u − T for every source.
    """
    from scipy.ndimage import uniform_filter1d

    share, times = _sources_of(engine, stage, wait)
    length = engine.network.period_days
    day = np.arange(len(levels) * length)
    totals = running_total(engine.demand.sales.daily(np.array([stage])))
    at = np.array([stage])

    def stock(level: Floats, before: Floats) -> Floats:
        start = np.maximum(day - before, 0.0)
        taken = total_between(totals, 0 * at, start, start + before)
        taken += changes.between(changes.below, at, start, start + before)
        return np.asarray(level[start.astype(np.int64) // length] - taken)

    lacking = stock(levels, share @ times) - share @ stock(levels + more, times)
    lacking = uniform_filter1d(lacking, 7, mode="nearest")  # so that weekdays pass for no lack
    raised = np.zeros(len(levels))
    for before in times:
        np.maximum.at(raised, np.maximum(day - before, 0).astype(np.int64) // length, lacking - slack)
    return more + (raised.round() if engine.network.policies.whole_units[stage] else raised)
