"""The demand that came in each window, and how much of it lay beyond the level."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import sparse

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.network import Network
from safetystock.solver.scorecard.windows import GOLDEN, Windows, behind_batches, orders_in_batches
from safetystock.solver.structure.reviews import last_review, review_phase
from safetystock.solver.structure.usage import Usage, serves_only, sum_over_products

# A product's unknown day counts at its mean. A window with a larger share of such demand is not scored.
MOST_UNKNOWN: Final = 0.2


@dataclass(frozen=True)
class Outcomes:
    """For each window. The figures are NaN where too much of its demand is unknown."""

    demand: Floats
    due: Floats  # in its last review period
    short: Floats
    is_spread: Bools  # it begins or ends within a total of the table


def outcomes(network: Network, usage: Usage, sales: Sales, windows: Windows, by_fill_rate: Bools) -> Outcomes:
    """Of windows that lie within the history.

    X is the window's demand, X₀ that before its last review period, and y the base stock less the level
    changes that it holds for the stages below. A service level is short by (X − y)⁺, and a fill rate by
    B(y, X) − B(y, X₀), as in `FillRate`.
    """
    edges = sales.calendar.finest().edges
    layers = _layers(network)
    look_back = int(np.ceil(network.policies.review_period.max())) * (len(layers) + 1)
    first = max(int(windows.first_day.min()) - look_back, int(edges[0]))
    sold, guessed, usual = _own_demand(network, sales.by_day()[:, first - edges[0] :], sales.stage)
    totals = _passed_upstream(network, layers, running_total(sold), first)

    stage = windows.stage
    start = (windows.first_day - first).astype(np.float64)
    end = start + windows.days
    cycle_start = np.maximum(end - windows.review_period, 0.0)
    at_start, at_cycle, at_end = (_at(totals, stage, time) for time in (start, cycle_start, end))
    demand = np.round(at_end - at_start, 9)
    earlier = np.maximum(at_cycle - at_start, 0.0)

    is_cut = ~np.isin(windows.first_day, edges) | ~np.isin(np.round(first + end, 9), edges)
    sells_whole = np.zeros(network.size, np.bool_)
    sells_whole[sales.stage] = ~(np.floor(sales.daily) < sales.daily).any(axis=1)
    is_whole = serves_only(usage, sells_whole)[stage]
    level = windows.base_stock - windows.level_changes
    # Part of a day or a week holds part of a sale, which runs no stock out.
    beyond = np.where(is_cut & is_whole, np.minimum(np.floor(demand), demand), demand) - level
    step = 1.0 * (is_whole & (windows.lot_size % 1 == 0))
    added = _backorders(demand - level, windows.lot_size, step) - _backorders(
        earlier - level, windows.lot_size, step
    )
    short = np.where(by_fill_rate, added, beyond)
    short = np.where(short > 1e-9 * np.maximum(level, 1.0), short, 0.0)

    guesses = running_total(sum_over_products(usage, guessed))
    guess = _at(guesses, stage, end) - _at(guesses, stage, start)
    is_known = guess <= MOST_UNKNOWN * windows.days * sum_over_products(usage, usual)[stage] + 1e-9
    figures = np.where(is_known, [demand, np.round(at_end - at_cycle, 9), short], np.nan)
    is_spread = (is_cut | by_fill_rate | behind_batches(network)[stage]) & (sales.calendar.finest().days > 1)
    return Outcomes(figures[0], figures[1], figures[2], is_spread)


def _own_demand(network: Network, daily: Floats, stage: Ints) -> tuple[Floats, Floats, Floats]:
    """Stages by days: independent demand, and the part of it that is a guess. Then each stage's mean."""
    known = np.full((network.size, daily.shape[1]), np.nan)
    known[stage] = daily
    is_unknown = np.isnan(known)
    known[is_unknown] = 0.0
    days = (~is_unknown).sum(axis=1)
    usual = np.where(is_unknown.any(axis=1), network.demands.mean, 0.0)
    # A product that sold nothing on its few known days still has unknown ones that matter.
    usual = np.where(known.any(axis=1), ratio(known.sum(axis=1), days), usual)
    guessed = is_unknown * usual[:, None]
    return known + guessed, guessed, usual


def _layers(network: Network) -> list[Ints]:
    """The arcs, so that those into a stage come in earlier layers than those to its components."""
    arcs = network.arcs
    depth = np.zeros(network.size, np.int64)
    while (depth[arcs.component] <= depth[arcs.parent]).any():
        np.maximum.at(depth, arcs.component, depth[arcs.parent] + 1)
    return [np.flatnonzero(depth[arcs.parent] == each) for each in range(int(depth.max()))]


def _passed_upstream(network: Network, layers: list[Ints], totals: Floats, first_day: int) -> Floats:
    """Adds to the running totals of own demand those of the parents' orders, as the plan would place them.

    A parent's orders until t are its demand until its last review, rounded to lots without bias.
    """
    arcs = network.arcs
    time = np.arange(totals.shape[1], dtype=np.float64) + (first_day - network.today)
    batches = orders_in_batches(network)
    phase = review_phase(network)
    for layer in layers:
        parents, column = np.unique(arcs.parent[layer], return_inverse=True)
        components, row = np.unique(arcs.component[layer], return_inverse=True)
        orders = totals[parents]
        at = np.flatnonzero(batches[parents])
        stage = parents[at, None]
        reviewed = last_review(time, phase[stage], network.policies.review_period[stage]) - time[0]
        needed = totals[stage, np.maximum(reviewed, 0).astype(np.int64)]
        lot = network.policies.lot_size[stage]
        orders[at] = np.where(lot > 0, np.floor(ratio(needed, lot) + (stage + 1) * GOLDEN % 1) * lot, needed)
        units = sparse.csr_array((arcs.quantity[layer], (row, column)))
        totals[components] += np.asarray(units @ orders)
    return totals


def _at(totals: Floats, stage: Ints, time: Floats) -> Floats:
    """A running total, with each day's demand spread evenly over it."""
    day = np.minimum(time.astype(np.int64), totals.shape[1] - 2)
    before = totals[stage, day]
    return np.asarray(before + (time - day) * (totals[stage, day + 1] - before))


def _backorders(excess: Floats, lot: Floats, step: Floats) -> Floats:
    """E[(excess − U)⁺], with the position U above the level: uniform over a lot, in those steps."""
    lowest = np.maximum(excess, 0.0)
    highest = np.maximum(excess - lot, 0.0)
    return np.where(lot > step, ratio((lowest - highest) * (lowest + highest + step) / 2, lot), lowest)
