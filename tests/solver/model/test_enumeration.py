"""All variants in combination, against an enumeration of every plan that shares no code with the model."""

import itertools
import math
import random

import numpy as np
import pytest

from safetystock.solver import NetworkError, solve
from safetystock.solver.analysis.changes import only, with_fixed_lead_times, with_shorter_lead_times
from safetystock.solver.api.build_network import build_network
from safetystock.solver.placement.baselines import price_baselines
from safetystock.solver.placement.pricing import check_plan, price_plan
from safetystock.solver.placement.tables import TableReuse, build_problem
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.oracle import Oracle, random_case

CLOSE = {"rel": 1e-5, "abs": 1e-6}


@pytest.fixture(scope="module")
def cases():
    oracles = [Oracle(random_case(seed)) for seed in range(400)]
    return [(oracle, oracle.optimum()) for oracle in oracles]


def feasible(cases):
    for oracle, optimum in cases:
        if optimum < math.inf:
            network = build_network(oracle.case.stages, oracle.case.arcs, **oracle.case.settings)
            yield oracle, optimum, network, product_usage(network)


@pytest.mark.slow
def test_solve_finds_the_enumerated_optimum(cases):
    solved = 0
    for oracle, optimum, *_ in feasible(cases):
        case = oracle.case
        result = solve(case.stages, case.arcs, **case.settings)
        assert result.status == "optimal", case
        assert result.total_cost == pytest.approx(optimum, **CLOSE), case
        solved += optimum > 0
    assert solved > 200


def test_decisions_are_refused_exactly_when_no_plan_meets_them(cases):
    impossible = [oracle.case for oracle, optimum in cases if optimum == math.inf]
    assert len(impossible) > 50
    for case in impossible:
        network = build_network(case.stages, case.arcs, **case.settings)
        with pytest.raises(NetworkError) as refusal:
            build_problem(network, product_usage(network))
        # The stages that are named conflict by themselves.
        named = refusal.value.stages
        assert all(repr(name) in str(refusal.value) for name in named)
        stages = [stage for stage in case.stages if stage.name in named]
        arcs = [arc for arc in case.arcs if arc.parent in named and arc.component in named]
        alone = type(case)(stages, arcs, {"time_step": case.settings["time_step"], "pooling": "none"})
        assert Oracle(alone).optimum() == math.inf, case


def test_every_table_entry_is_the_formula(cases):
    for oracle, _, network, usage in feasible(cases):
        problem = build_problem(network, usage)
        for index, name in enumerate(network.stages):
            table = problem.costs[problem.table_start[index] : problem.table_start[index + 1]]
            steps = range(problem.table_first[index], problem.table_first[index] + len(table))
            assert table == pytest.approx([oracle.cost(name, x) for x in steps], **CLOSE), (name, oracle.case)
            assert (np.diff(table) >= 0).all()


def test_any_plan_is_priced_as_the_formula_says(cases):
    rng = random.Random(1)
    for oracle, _, network, usage in feasible(cases):
        service = {name: rng.choice(oracle.choices(name)) for name in network.stages}
        if oracle.total(service) < math.inf:
            plan = price_plan(network, usage, np.array(list(service.values())) * oracle.step)
            assert plan.total_cost == pytest.approx(oracle.total(service), **CLOSE), oracle.case


@pytest.mark.slow
def test_baselines_keep_every_decision_and_so_never_beat_the_optimum(cases):
    for oracle, optimum, network, usage in feasible(cases):
        for plan in price_baselines(network, usage).values():
            check_plan(network, usage, plan.service_time, plan.total_cost, 0.0)
            assert plan.total_cost >= optimum * (1 - 1e-5) - 1e-6, oracle.case


@pytest.mark.slow
def test_reused_tables_are_those_built_afresh(cases):
    for _, _, network, usage in itertools.islice(feasible(cases), 80):
        reuse = TableReuse(network, usage)
        for stage in range(network.size):
            one = only(network, stage)
            for changed in (with_shorter_lead_times(network, one, 0.6), with_fixed_lead_times(network, one)):
                reused, fresh = reuse.problem(changed, stage), build_problem(changed, usage)
                assert np.array_equal(reused.table_start, fresh.table_start)
                assert reused.costs == pytest.approx(fresh.costs, rel=1e-9)
