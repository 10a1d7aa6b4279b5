"""Two-sided service and honest stock: for every pair of features, and for random mixes of more."""

import itertools

import numpy as np
import pytest

from safetystock.solver import Arc, Demand, Stage, solve
from tests.laws.cases import FEATURES, LAYOUTS, Planned, case_with, planned_by_kind, random_cases
from tests.networks import codes
from tests.solver.judge import Judge

POINTS = 0.015
# Fixed shares bring part of every change in an order too soon and part too late. A few more features
# can take a stock a little further above its target. This one gets 96.6%.
FOLLOWS_LATE = "6 alone: two sources + capacity + whole units + review period + moving forecast"
CASES = [case_with(pair, layout) for pair in itertools.combinations(FEATURES, 2) for layout in LAYOUTS]
CASES += random_cases(seed=1, count=20)


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    return planned_by_kind(tmp_path_factory.mktemp("pairs"), CASES)


def least_step(case, stock):
    """One unit, or one lot of the stage that it supplies."""
    lots = [each.lot_size for each in case.stages if each.name != stock and stock.endswith("warehouse")]
    return max(*lots, 1) if lots else 1


def assert_two_sided_and_honest(run, case):
    judge, rows, demand = run.judge(case), run.rows(case), case.demands[0]
    target, measure = demand.fill_rate or demand.service_level, "fill_rate" if demand.fill_rate else "on_time"
    for stock, verdict in judge.service(rows).items():
        assert getattr(verdict, measure) >= target - POINTS, stock
        assert run.of_stock("expected_on_hand", case, stock).mean() == pytest.approx(
            verdict.on_hand, rel=0.05
        ), stock
        # The released formulas leave a lot out of a service level, and never let safety stock fall below 0.
        is_forced = judge.stages[stock].lot_size > 0 and not demand.fill_rate
        is_forced |= (run.of_stock("safety_stock", case, stock) == 0).any()
        if getattr(verdict, measure) > target + POINTS and not is_forced:
            with_less = judge.service(rows, less=least_step(case, stock))[stock]
            assert getattr(with_less, measure) < target + POINTS + (case.name == FOLLOWS_LATE) * 0.005, stock


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_stock_gets_its_target_and_holds_what_is_stated(case, planned):
    assert_two_sided_and_honest(planned[case.is_counted], case)


@pytest.mark.slow
def test_without_expediting_the_shops_get_their_target(tmp_path):
    mixes = [
        ["two sources", "moving forecast"],
        ["two customers", "review period"],
        ["two sources", "fill rate"],
    ]
    cases = [case_with(mix, "both") for mix in mixes]
    run = Planned(tmp_path, cases, "expediting = false\ntrial_limit = 20")
    for case in cases:
        shop = f"{case.name} shop"
        verdict = run.judge(case).service(run.rows(case), expedite=False)[shop]
        service = verdict.fill_rate if case.demands[0].fill_rate else verdict.on_time
        assert service == pytest.approx(0.95, abs=POINTS), shop
        assert run.of_stock("expected_on_hand", case, shop).mean() == pytest.approx(
            verdict.on_hand, rel=0.05
        ), shop


def test_no_stage_needs_a_warning_for_that(planned):
    assert codes(planned[False].run, "warning") == set()


def test_a_supplier_too_may_have_no_safety_stock_left_to_cut(tmp_path):
    """So the law's exception holds at any stage, and not only at one that stands alone."""
    case = case_with(["fill rate"], "shop")
    case = case.with_stage("warehouse", lot_size=5000)
    run, name = Planned(tmp_path, [case]), case.stages[-1].name
    assert run.plan["safety_stock"][name] == 0
    assert run.judge(case).service(run.rows(case), less=1)[name].fill_rate > 0.95 + POINTS


def test_stock_on_hand_is_given_by_the_calendar(planned):
    case = next(case for case in CASES if case.name == "shop: review period + moving forecast")
    run = planned[False]
    for stock, verdict in run.judge(case).service(run.rows(case)).items():
        by_week = verdict.on_hand_by_day.reshape(-1, 7).mean(axis=1)
        np.testing.assert_allclose(run.by_period("expected_on_hand", stock)[3:], by_week[3:], rtol=0.12)


def test_a_product_that_comes_by_two_paths_with_different_reviews_gets_too_much():
    """Their orders are taken to move together as the product's own days do, though they cover other days."""
    stages = [
        Stage("kit", lead_time=1, cost=1, demand=Demand(100, 25, fill_rate=0.9), lot_size=700),
        Stage("left", lead_time=1, cost=1, max_service_time=0, review_period=14),
        Stage("right", lead_time=1, cost=1, max_service_time=0),
        Stage("chip", lead_time=6, cost=1, max_service_time=0),
    ]
    pairs = ("kit", "left"), ("kit", "right"), ("left", "chip"), ("right", "chip")
    arcs = [Arc(parent=parent, component=part) for parent, part in pairs]
    assert 0.9 + POINTS < Judge(stages, arcs).service(solve(stages, arcs))["chip"].fill_rate < 0.96
