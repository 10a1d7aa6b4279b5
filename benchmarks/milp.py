"""The usual exact method, as a baseline: a piecewise-linear MILP on HiGHS, refined until it is exact.

Each stage's concave cost is replaced by chords, which lie below it, so the MILP's bound is valid. Each round
adds a breakpoint wherever its plan fell between two, and starts from the best plan so far.
"""

import time
from dataclasses import dataclass
from itertools import pairwise

import highspy
import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.problem import OPTIMAL_GAP, Problem, relative_gap


@dataclass(frozen=True)
class Outcome:
    cost: float
    lower_bound: float
    seconds: float


def solve_milp(problem: Problem, time_limit: float) -> Outcome:
    """Solve a problem with fixed lead times and no other limits than `max_service`, on one thread."""
    started = time.perf_counter()
    tables = np.split(problem.costs, problem.table_start[1:-1])
    breakpoints = [_first_breakpoints(table) for table in tables]
    best = np.zeros(problem.size, dtype=int)
    cost, bound = _cost(problem, best), 0.0
    while (gap := relative_gap(cost, bound)) > OPTIMAL_GAP:
        left = time_limit - (time.perf_counter() - started)
        if left <= 0:
            break
        # A coarse model need not be solved finely.
        service, proven = _solve_round(
            problem, tables, breakpoints, best, left, max(gap / 100, OPTIMAL_GAP / 2)
        )
        bound = max(bound, proven)
        if _cost(problem, service) < cost:
            best, cost = service, _cost(problem, service)
        for points, entry in zip(breakpoints, _entries(problem, service).tolist(), strict=True):
            points.add(entry)
    return Outcome(cost, min(bound, cost), time.perf_counter() - started)


def _first_breakpoints(table: Floats) -> set[int]:
    if (np.diff(table[1:], 2) > 1e-9 * table[-1]).any():
        raise ValueError("The baseline needs concave tables.")
    # A fractional lead time makes the first step a short one, which a chord would pass above.
    short_step = (np.diff(table[:3], 2) > 0).any()
    return {0, int(short_step), len(table) - 1}


def _inbound(problem: Problem, service: Ints) -> Ints:
    inbound = np.zeros_like(service)
    np.maximum.at(inbound, problem.parent, service[problem.component])
    return inbound


def _entries(problem: Problem, service: Ints) -> Ints:
    return np.maximum(_inbound(problem, service) - service - problem.table_first, 0)


def _cost(problem: Problem, service: Ints) -> float:
    return float(problem.costs[problem.table_start[:-1] + _entries(problem, service)].sum())


def _solve_round(
    problem: Problem,
    tables: list[Floats],
    breakpoints: list[set[int]],
    known: Ints,
    seconds: float,
    gap: float,
) -> tuple[Ints, float]:
    model, start = highspy.Highs(), []
    for option, value in (
        ("output_flag", False),
        ("threads", 1),
        ("time_limit", seconds),
        ("mip_rel_gap", gap),
    ):
        model.setOptionValue(option, value)

    def column(upper: float, cost: float, value: float, whole: bool = False) -> int:
        model.addCol(cost, 0, upper, 0, [], [])
        if whole:
            model.changeColIntegrality(len(start), highspy.HighsVarType.kInteger)
        start.append(value)
        return len(start) - 1

    def row(lower: float, upper: float, terms: dict[int, float]) -> None:
        model.addRow(lower, upper, len(terms), list(terms), list(terms.values()))

    longest = np.diff(problem.table_start) - 1
    latest = np.minimum(problem.max_service, longest)
    service = [column(high, 0, value, whole=True) for high, value in zip(latest, known, strict=True)]
    inbound = [
        column(high, 0, value)
        for high, value in zip(_inbound(problem, latest), _inbound(problem, known), strict=True)
    ]
    for component, parent in zip(problem.component, problem.parent, strict=True):
        row(0, np.inf, {inbound[parent]: 1, service[component]: -1})
    for stage, entry in enumerate(_entries(problem, known)):
        # The multiple-choice form: one binary for each chord, and the way along the chosen one.
        table, chosen, covered = tables[stage], {}, {service[stage]: 1, inbound[stage]: -1}
        for low, high in pairwise(sorted(breakpoints[stage])):
            here = low < entry <= high
            choice = column(1, table[low], here, whole=True)
            along = column(high - low, (table[high] - table[low]) / (high - low), here * (entry - low))
            row(-np.inf, 0, {along: 1, choice: low - high})
            chosen[choice], covered[choice], covered[along] = 1, low, 1
        row(0, 1, chosen)
        row(-problem.table_first[stage], np.inf, covered)

    model.setSolution(len(start), np.arange(len(start)), np.array(start, dtype=float))
    model.run()
    if not model.getSolution().value_valid:
        return known, 0.0
    found = np.rint(model.getSolution().col_value[: problem.size]).astype(int)
    return found, model.getInfo().mip_dual_bound
