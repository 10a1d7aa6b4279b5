"""Sequential tree-reweighted message passing (Kolmogorov's TRW-S): bounds, and plans read off them."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import in_place_kernel
from safetystock.solver.optimiser.convolution import DOWNSTREAM, UPSTREAM, Tables, convolve, look_up
from safetystock.solver.optimiser.graph import Graph


@in_place_kernel
def pass_messages(
    graph: Graph, tables: Tables, rounds: int, regret: Floats, scratch: Floats
) -> tuple[float, float]:
    """Sweep downstream and back, `rounds` times. Returns the lower bounds of the last two sweeps.

    Any plan costs at least the first of them plus the `regret` of any one of its values.
    """
    size, width = len(graph.start) - 1, len(scratch) // 2
    offer, spare = scratch[:width], scratch[width:]
    earlier = bound = 0.0
    for sweep in range(2 * rounds):
        direction = UPSTREAM if sweep % 2 else DOWNSTREAM
        earlier, bound = bound, 0.0
        for step in range(size):
            variable = size - 1 - step if sweep % 2 else step
            begin, end = graph.start[variable], graph.start[variable + 1]
            first_link, end_link = graph.link_start[variable], graph.link_start[variable + 1]
            belief, own, count = regret[begin:end], graph.cost[begin:end], end - begin
            for k in range(count):
                belief[k] = own[k]
            ahead = 0
            for link in range(first_link, end_link):
                ahead += direction * (graph.other[link] - variable) > 0
                received = graph.message[graph.inbox[link] :]
                for k in range(count):
                    belief[k] += received[k]
            best = np.inf
            for k in range(count):
                best = min(best, belief[k])
            for k in range(count):
                belief[k] -= best
            bound += best
            # The belief is shared equally by the chains that pass through the variable.
            share = 1.0 / max(ahead, end_link - first_link - ahead, 1)
            for link in range(first_link, end_link):
                other, table = graph.other[link], graph.table[link]
                if direction * (other - variable) > 0:
                    received = graph.message[graph.inbox[link] :]
                    for k in range(count):
                        offer[k] = share * belief[k] - received[k]
                    targets = graph.time[graph.start[other] : graph.start[other + 1]]
                    sent = graph.message[graph.inbox[graph.mate[link]] :]
                    convolve(graph.time[begin:end], offer, tables, table, direction, targets, sent, spare)
                    # The farthest target is the cheapest. Keeping it at 0 stops messages from drifting.
                    floor = sent[0 if sweep % 2 else len(targets) - 1]
                    for k in range(len(targets)):
                        sent[k] -= floor
                    bound += floor
    return earlier, bound


@in_place_kernel
def read_plan(graph: Graph, tables: Tables, direction: int, plan: Ints, score: Floats) -> None:
    """Fix the variables one by one, each at its best given those before it and the messages of the rest."""
    size = len(plan)
    for step in range(size):
        variable = step if direction == DOWNSTREAM else size - 1 - step
        begin, end = graph.start[variable], graph.start[variable + 1]
        times, own = graph.time[begin:end], graph.cost[begin:end]
        for k in range(len(times)):
            score[k] = own[k]
        for link in range(graph.link_start[variable], graph.link_start[variable + 1]):
            other, table = graph.other[link], graph.table[link]
            if direction * (other - variable) > 0:
                received = graph.message[graph.inbox[link] :]
                for k in range(len(times)):
                    score[k] += received[k]
            else:
                fixed = graph.time[plan[other]]
                for k in range(len(times)):
                    score[k] += look_up(tables, table, direction * (fixed - times[k]))
        best = np.inf
        for k in range(len(times)):
            if score[k] < best:
                best, plan[variable] = score[k], begin + k
