"""Levers and forced stages, against solving the network that a user would type."""

import math
from dataclasses import replace

import pytest

from safetystock.solver import NetworkError, solve
from safetystock.solver.analysis.alternative import other_way
from safetystock.solver.analysis.levers import find_levers, ranked_changes
from safetystock.solver.api.build_network import build_network
from safetystock.solver.placement.solving import solve_network
from tests.solver.model.datasets import read_network
from tests.solver.model.networks import STEADY, Z, arcs, line, stage
from tests.solver.model.oracle import random_case


def solved(network):
    return solve_network(network, time_limit=60)


def levers_of(result, time_limit=60):
    return find_levers(result, cut=0.25, relax_days=7, time_limit=time_limit)


def retyped(typed, lever):
    table = typed.lead_time if isinstance(typed.lead_time, dict) else None
    if lever.kind == "max_service_time":
        return replace(typed, max_service_time=lever.after)
    if lever.kind == "lead_time_std":
        mean = sum(days * chance for days, chance in table.items()) if table else typed.lead_time
        return replace(typed, lead_time=mean, lead_time_std=0)
    shorter = {0.75 * days: chance for days, chance in table.items()} if table else 0.75 * typed.lead_time
    return replace(typed, lead_time=shorter, lead_time_std=0.75 * typed.lead_time_std)


def test_every_saving_is_what_typing_the_change_gives():
    kinds = []
    for case in map(random_case, range(60)):
        try:
            before = solved(build_network(case.stages, case.arcs, **case.settings))
        except NetworkError:
            continue
        for lever in levers_of(before).levers:
            stages = [retyped(each, lever) if each.name == lever.stage else each for each in case.stages]
            saving = before.total_cost - solve(stages, case.arcs, **case.settings).total_cost
            assert lever.saving.proven
            assert lever.saving.value == pytest.approx(saving, rel=1e-5, abs=1e-9), (lever, case)
            kinds.append(lever.kind)
    assert all(kinds.count(kind) > 15 for kind in ("lead_time", "lead_time_std", "max_service_time"))


def test_levers_come_by_saving_and_leave_out_what_saves_nothing():
    stages = [stage("slow", 12), stage("quick", 2), stage("end", 4, cost=0, demand=STEADY)]
    found = levers_of(solved(build_network(stages, arcs(("slow", "end"), ("quick", "end")))))
    assert (found.tried, found.candidates) == (4, 4)
    assert [(lever.stage, lever.kind, lever.after) for lever in found.levers] == [
        ("end", "max_service_time", 7),
        ("slow", "lead_time", 9),
        ("end", "lead_time", 3),
    ]
    assert found.levers[0].total_cost == pytest.approx(0.2 * Z * 20 * 3)


def test_without_time_only_the_most_promising_is_tried():
    network = line(stage("a", 1), stage("b", 40, cost=0), stage("c", 1, cost=0, demand=STEADY))
    found = levers_of(solved(network), time_limit=0)
    assert (found.tried, found.candidates, found.levers[0].stage) == (1, 4, "b")


def test_a_gap_in_the_run_widens_every_saving():
    exact = solved(line(stage("a", 16, demand=STEADY)))
    found = levers_of(replace(exact, lower_bound=exact.total_cost - 5))
    assert found.gap > 0
    for saving in (lever.saving for lever in found.levers):
        assert not saving.proven
        assert (saving.low, saving.high) == pytest.approx((saving.value - 5, saving.value))


@pytest.mark.parametrize("name", ["pedal-module", "textbook/bulldozer", "chains/10"])
def test_screening_puts_the_best_levers_early(datasets, name):
    result = solved(read_network(datasets / name))
    early = {(change.stage, change.kind) for change in ranked_changes(result, 0.25, 7)[:20]}
    assert {(lever.stage, lever.kind) for lever in levers_of(result).levers[:3]} <= early


def cart(**frame):
    return solved(line(stage("a", 16), stage("b", 3, cost=20, **frame), stage("c", 1, cost=5, demand=STEADY)))


def test_a_stage_with_stock_is_forced_to_hold_none():
    result = cart()
    other = other_way(result, 0, 60)
    assert (other.setting, other.safety_stock) == ("hold_stock = false", 0)
    assert other.total_cost == pytest.approx(0.2 * Z * 20 * 26 * math.sqrt(20))
    assert other.saving.value == pytest.approx(result.total_cost - other.total_cost)


def test_a_stage_without_stock_is_forced_to_deliver_at_once():
    other = other_way(cart(), 1, 60)
    assert other.setting == "max_service_time = 0"
    assert other.total_cost == pytest.approx(0.2 * Z * 20 * (4 + 21 * math.sqrt(3) + 26))


def test_a_stage_that_takes_no_time_is_forced_to_hold_stock_too():
    other = other_way(
        solved(line(stage("a", 9), stage("b", 0), stage("c", 0, demand=STEADY, max_service_time=9))), 1, 60
    )
    assert other.setting == "max_service_time = 0, and min_service_time = 9 at 'a'"
    assert other.safety_stock == pytest.approx(Z * 20 * 3)


def test_a_planners_ban_on_stock_is_lifted():
    result = solved(line(stage("a", 16, hold_stock=False), stage("b", 0, cost=9, demand=STEADY)))
    other = other_way(result, 0, 60)
    assert (other.setting, other.stop_holding) == ("hold_stock = true", ["b"])
    assert other.saving.value == pytest.approx(0.2 * Z * 20 * 4 * 9)


def test_what_cannot_be_forced_says_why():
    other = other_way(cart(), 2, 60)
    assert other.total_cost is None
    assert "must deliver within 0 days" in other.obstacle
    assert other_way(solved(line(stage("a", 0, demand=STEADY))), 0, 60) is None
