"""The curve of cost against service time."""

from dataclasses import replace

import pytest

from safetystock.solver import NetworkError, solve
from safetystock.solver.analysis import curve
from safetystock.solver.api.build_network import build_network
from safetystock.solver.placement.solving import solve_network
from tests.solver.model.datasets import read_network, read_rows
from tests.solver.model.networks import STEADY, line, stage
from tests.solver.model.oracle import random_case


def curve_of(network, points=21):
    solved = solve_network(network, time_limit=60)
    return curve.cost_curve(
        network,
        solved.usage,
        solved.plan,
        lower_bound=solved.lower_bound,
        search_work=solved.work,
        points=points,
    )


def limits(points):
    return [point.max_service_time for point in points]


def test_every_point_is_what_a_run_with_that_promise_gives():
    checked = 0
    for case in map(random_case, range(60)):
        try:
            points = curve_of(build_network(case.stages, case.arcs, **case.settings), 6)
        except NetworkError:
            continue
        for point in points:
            limit = point.max_service_time
            stages = [replace(each, max_service_time=limit) if each.demand else each for each in case.stages]
            cost = solve(stages, case.arcs, **case.settings).total_cost
            assert (point.total_cost, point.lower_bound) == pytest.approx((cost, cost), rel=1e-5), case
            checked += 1
    assert checked > 120


def test_the_pedal_module_gives_the_papers_figure_3(datasets):
    points = {point.max_service_time: point for point in curve_of(read_network(datasets / "pedal-module"))}
    assert list(points) == list(range(0, 81, 5))
    assert [(days, point.stocked_stages) for days, point in points.items() if point.is_plan] == [(40, 11)]
    for row in read_rows(datasets / "pedal-module" / "expected" / "frontier.csv")[:9]:
        cost = points[float(row["max_service_time"])].total_cost
        assert cost == pytest.approx(float(row["total_cost"]), abs=0.01)


@pytest.mark.parametrize(
    ("lead_time", "time_step", "expected"),
    [
        (37, 1, [0, 10, 20, 30, 40]),
        (37, 0.1, [0, 10, 20, 30, 40]),
        (37, 7, [0, 14, 28, 42]),
        (0.35, 0.1, [0, 0.1, 0.2, 0.3, 0.4]),
    ],
)
def test_limits_are_round_and_reach_the_point_where_no_stock_is_needed(lead_time, time_step, expected):
    points = curve_of(line(stage("a", lead_time, demand=STEADY), time_step=time_step), 5)
    assert limits(points) == expected
    assert (points[-1].total_cost, points[-1].stocked_stages) == (0, 0)


def test_promises_that_cannot_be_met_are_left_out():
    end = stage("b", 7, demand=STEADY, hold_stock=False, max_service_time=12)
    points = curve_of(line(stage("a", 30), end), 5)
    assert limits(points) == [7, 10, 12, 20, 30, 40]
    assert [point.max_service_time for point in points if point.is_plan] == [12]


def test_no_point_is_the_plan_if_customers_have_different_promises():
    points = curve_of(line(stage("a", 5, demand=STEADY, max_service_time=2), stage("b", 5, demand=STEADY)))
    assert limits(points) == list(range(11))
    assert not any(point.is_plan for point in points)


def test_there_is_no_curve_without_points_demand_or_budget(monkeypatch):
    network = line(stage("a", 5, demand=STEADY))
    assert curve_of(network, 0) == []
    assert curve_of(line(stage("a", 5))) == []
    monkeypatch.setattr(curve, "EFFORT_PER_POINT", 1)
    assert curve_of(network) == []


def test_points_with_a_gap_borrow_plans_from_the_left_and_bounds_from_the_right():
    points = [
        curve.CurvePoint(0, 100, 70, 3),
        curve.CurvePoint(1, 105, 80, 4),
        curve.CurvePoint(2, 60, 50, 2),
    ]
    assert curve._tightened(points) == [
        curve.CurvePoint(0, 100, 80, 3),
        curve.CurvePoint(1, 100, 80, 3),
        curve.CurvePoint(2, 60, 50, 2),
    ]


def test_the_budget_proves_every_point_of_a_hard_real_chain_and_repeats_exactly(datasets):
    network = read_network(datasets / "chains" / "24")
    points = curve_of(network)
    assert len(points) > 10
    assert [point.lower_bound for point in points] == pytest.approx(
        [point.total_cost for point in points], rel=1e-5
    )
    assert points == curve_of(network)
