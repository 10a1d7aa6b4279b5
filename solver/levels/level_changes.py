"""A rise in a level is itself demand on the stages above, and a fall takes demand away."""

from typing import Final

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Floats, Ints, running_total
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


def with_level_changes(
    engine: BaseStock, wait: Floats, needed: Levels, own: Floats, repeats: bool
) -> tuple[Floats, LevelChanges]:
    """Stages by periods: the levels with the changes of those below them in their demand; and all changes.

    `needed` is what the targets ask for without them, and `own` are the levels that came of that. Customers
    come first, since each level depends on the final ones below it. With `repeats` the periods make up
    the forecast's whole year, which then begins again.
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
        if len(at):
            found = engine.within_limits(at, levels_with_changes(engine, at, wait[at], periods, changes))
            levels[at] += found.base_stock - needed.base_stock[at]
        for each in stage[engine.points.has_sources[stage] & engine.holds_stock[stage]].tolist():
            levels[each] += _for_sources(engine, each, wait[each], periods)
        # No level falls below its min_safety_stock, or below 0.
        least = np.minimum(network.policies.min_safety_stock[stage, None], own[stage])
        planned = np.maximum(levels[stage], least)
        least = np.where(np.isnan(network.manual_levels(stage, periods)), least, planned)
        levels[stage] = with_left_over(engine, stage, wait[stage], planned, least, changes)
        changes.saved[stage] = planned - levels[stage]
        rise = levels[stage][:, period] - levels[stage, :1]
        changes.own[stage] = rise + _excess(engine, stage, np.diff(rise, axis=1, prepend=0.0), changes)
    return levels, changes


def _excess(engine: BaseStock, stage: Ints, rise: Floats, changes: LevelChanges) -> Floats:
    """Stages by times: how far the position is expected to lie above a level that has fallen.

    No stock is returned, so an excess e leaves E[(e − D)⁺] after the demand D. That begins with the day
    before the period, as the order at that day's close is for the new level already.
    """
    length = engine.network.period_days
    times = rise.shape[1]
    excess = np.zeros(rise.shape)
    noise = 1e-6 * np.abs(rise).max(axis=1)
    starts = list(range(0, times - 1, length))
    # Where the year begins again, it does so with what the last one has left.
    for start in starts + starts * changes.repeats:
        if start == 0:
            left_over = (excess[:, -2] - rise[:, -1]) * changes.repeats
        else:
            left_over = excess[:, start - 1] - rise[:, start]
        days = np.arange(1.0, min(length, times - 1 - start) + 1)
        excess[:, start : start + len(days)] = 0.0
        if len(at := np.flatnonzero(left_over > noise)):
            each = np.repeat(at, len(days))
            none = np.zeros(len(each))
            windows = Windows.single(stage[each], none + start - 1, np.tile(days, len(at)), none)
            taken = engine.demand.over(windows, changes)
            first = left_over[each]
            left = first - taken.mean + taken.losses(first, np.arange(len(each)))[0]
            excess[at, start : start + len(days)] = np.clip(left, 0.0, first).reshape(len(at), -1)
    excess[:, -1] = excess[:, 0 if changes.repeats else -2]
    return excess


def _for_sources(engine: BaseStock, stage: int, wait: float, periods: int) -> Floats:
    """Every change in an order is split like the order, so part of it comes too soon and part too late.

    With shares φ and times T, the stock on day u is Σφ·(y(u − T) − demand since then). This is what the
    level y needs for that to stay even while demand rises or falls, by Landweber's iteration.
    """
    network = engine.network
    points = engine.points
    length = engine.network.period_days
    sources: Ints = points.sources(stage)
    share = points.share[sources]
    waits = points.source_waits(stage, np.array([wait]))[0] + review_wait(network)[sources]
    times = np.maximum(waits + network.lead_times.mean[sources], 0.0)[:, None]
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
