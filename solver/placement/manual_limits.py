"""How the rest of a network adapts to a manual level.

Its stock costs the same whatever time it covers, so the search would have it cover all. It therefore covers
no more time than it meets its target for, in each of its periods. Where no placement allows that, it covers
as little as the limits on service times and stock leave it.
"""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, batches, groups, ranges
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.structure.topology import Topology


def within_manual_levels(
    model: StageCosts,
    graph: Topology,
    reach: Ints,
    horizon: Ints,
    is_limited: Bools,
    min_service: Ints,
    max_service: Ints,
) -> Ints:
    """The last SI − S of each stage. `horizon` is that of the limits which cannot give way. See TimeGrid."""
    is_manual = model.engine.network.is_manual & model.engine.holds_stock
    if not is_manual.any():
        return horizon
    allowed = horizon.copy()
    stages = np.flatnonzero(is_manual)
    allowed[stages] = _last_covered(model, stages, -reach[stages], horizon[stages])

    latest = max_service.copy()
    for stage in reversed(graph.order):
        if is_limited[stage] and (parts := graph.components(stage)):
            latest[parts] = np.minimum(latest[parts], latest[stage] + horizon[stage])
    earliest = min_service.copy()
    for stage in graph.order:
        inbound = earliest[graph.components(stage)].max(initial=0)
        allowed[stage] = min(max(allowed[stage], inbound - latest[stage]), horizon[stage])
        earliest[stage] = max(earliest[stage], inbound - allowed[stage])
    return allowed


def _last_covered(model: StageCosts, stages: Ints, first: Ints, last: Ints) -> Ints:
    """The SI − S before the first at which the target asks for more than the manual level."""
    count = last - first + 1
    stage = np.repeat(stages, count)
    steps = ranges(first, count)
    is_short = model.remembered("manual", stage, model.wait(stage, steps), lambda *at: _lacks(model, *at))[0]
    failing = np.where(is_short > 0, steps, np.repeat(last + 1, count))
    return np.asarray(np.maximum(np.minimum.reduceat(failing, np.cumsum(count) - count) - 1, first))


def _lacks(model: StageCosts, stage: Ints, wait: Floats) -> Floats:
    engine = model.engine
    found = np.zeros((1, len(stage)))
    for moves, alike in groups(engine.demand.moves[stage]):
        periods = model.periods if moves else 1
        for batch in batches(np.full(len(alike), periods)):
            at = alike[batch]
            needed = engine.levels(stage[at], wait[at], periods)
            held = engine.as_held(stage[at], needed.expected, needed.safety)
            found[0, at] = (needed.safety > held * (1 + 1e-9) + 1e-9).any(axis=1)
    return found
