import random

import numpy as np
import pytest

from safetystock.solver import Arc, Demand, NetworkError, Stage
from safetystock.solver.api.build_network import build_network
from safetystock.solver.optimiser import label_stages, optimise
from safetystock.solver.placement.pricing import check_plan
from safetystock.solver.placement.stability import Placement, keep_placement
from safetystock.solver.placement.tables import build_problem
from safetystock.solver.structure.usage import product_usage


def solved(stages, arcs):
    network = build_network(stages, arcs)
    usage = product_usage(network)
    problem = build_problem(network, usage)
    best = optimise(problem, label_stages(problem.size, problem.component, problem.parent), time_limit=60)
    return network, usage, problem, best


def placement_of(problem, solution):
    covered = solution.inbound - solution.service > problem.table_first
    return Placement(np.arange(problem.size), solution.service, covered)


def test_stock_stays_where_it_was_when_a_lead_time_grows():
    def line(days):
        stages = [
            Stage("a", cost=1, lead_time=days),
            Stage("b", cost=0, lead_time=2),
            Stage("c", cost=50, lead_time=1, demand=Demand(9, 3), max_service_time=1),
        ]
        return solved(stages, [Arc(parent="b", component="a"), Arc(parent="c", component="b")])

    *_, problem, before = line(5)
    *_, later, best = line(8)
    assert before.service.tolist() == [5, 0, 1]
    assert keep_placement(later, placement_of(problem, before), best).service.tolist() == [8, 0, 1]


def test_any_placement_becomes_a_feasible_plan_and_an_optimum_stays_as_it_is():
    rng, tried = random.Random(1), 0
    for _ in range(300):
        size = rng.randint(2, 7)
        stages = [
            Stage(
                f"s{i}",
                cost=rng.random(),
                lead_time=rng.choice([0, 1, 2.5, 4]),
                demand=Demand(9, 3) if i == 0 or rng.random() < 0.2 else None,
                hold_stock=rng.random() < 0.8,
                min_service_time=rng.choice([0, 0, 0, 2]),
                max_service_time=rng.choice([3, 6, 50]),
            )
            for i in range(size)
        ]
        pairs = {(rng.randrange(i), i) for i in range(1, size) for _ in range(2)}
        try:
            network, usage, problem, best = solved(
                stages, [Arc(parent=f"s{p}", component=f"s{c}") for p, c in pairs]
            )
        except NetworkError:
            continue
        tried += 1
        arbitrary = Placement(
            np.arange(size),
            np.array(rng.choices(range(9), k=size)),
            np.array(rng.choices([True, False], k=size)),
        )
        kept = keep_placement(problem, arbitrary, best)
        check_plan(network, usage, kept.service.astype(float), kept.cost, best.lower_bound)
        assert keep_placement(problem, placement_of(problem, best), best).cost == pytest.approx(best.cost)
    assert tried > 150
