"""A rough guess at what a day is worth at each stage. It only decides what is tried first."""

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.topology import build_topology


def worth_of_a_day(network: Network, plan: Plan) -> tuple[Floats, Floats]:
    """What other stages would save a year if a stage's components could come a day later, or it a day sooner.

    The day travels along arcs that have no slack, until it reaches stages that hold stock.
    """
    arcs, size, days = network.arcs, network.size, plan.net_replenishment_time
    graph = build_topology(network.stages, arcs)
    # The slope of a cost that grows with √τ.
    own: list[float] = np.divide(plan.holding_cost, 2 * days, out=np.zeros(size), where=days > 0).tolist()
    tight = plan.service_time[arcs.component] == plan.inbound_service_time[arcs.parent]
    # A day gained on one of several tight arcs is of little use until the others follow.
    up_share: list[float] = (
        tight / np.bincount(arcs.component, tight, size).clip(1)[arcs.component] ** 2
    ).tolist()
    down_share: list[float] = (
        tight / np.bincount(arcs.parent, tight, size).clip(1)[arcs.parent] ** 2
    ).tolist()
    may_hurry: list[bool] = (plan.service_time > network.policies.min_service_time).tolist()

    upstream, downstream = [0.0] * size, [0.0] * size
    for stage in graph.order:
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            component = graph.component[arc]
            upstream[stage] += up_share[arc] * max(own[component], upstream[component])
    for stage in reversed(graph.order):
        for arc in range(graph.start[stage], graph.start[stage + 1]):
            if may_hurry[component := graph.component[arc]]:
                downstream[component] += down_share[arc] * max(own[stage], downstream[stage])
    return np.array(upstream), np.array(downstream)
