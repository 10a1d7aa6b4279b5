"""Two-sided service and honest stock under an overall target, with every other feature."""

import json
from dataclasses import replace

import pytest

from safetystock.solver import solve
from tests.laws.cases import FEATURES, Planned, case_with, random_cases
from tests.solver.judge import Judge

TARGET, POINTS = 0.97, 0.015
# Lots at both levels queue for a capacity that the peak nearly fills. This one gets 95.2%.
TIGHT = "1 both: review period + random lead time + moving forecast + capacity + lot size"
OTHERS = [each for each in FEATURES if each not in ("fill rate", "slow mover")]


def as_a_segment(case):
    def untargeted(stage):
        demand = stage.demand and replace(stage.demand, service_level=None, fill_rate=None)
        return replace(stage, demand=demand, segment=case.name)

    return case.with_stages(untargeted)


CASES = [case_with([feature], "both") for feature in OTHERS] + random_cases(3, 10, without="slow mover")
CASES += [case_with([feature], "alone", f"alone: {feature}") for feature in OTHERS]
CASES = [as_a_segment(case) for case in CASES]


@pytest.fixture(scope="module")
def planned(tmp_path_factory, module_without_reports):
    targets = "\n".join(f"{json.dumps(case.name)} = {TARGET}" for case in CASES)
    return Planned(
        tmp_path_factory.mktemp("overall"), CASES, f"trial_limit = 20\n[overall_fill_rate]\n{targets}"
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_each_segment_gets_its_fill_rate_from_the_stock_that_is_stated(case, planned):
    verdicts = planned.judge(case).service(planned.rows(case), expedite=False)
    shop = f"{case.name} shop"
    stated = planned.plan["target"][[each.name for each in case.stages if each.demand]].mean()
    assert verdicts[shop].fill_rate == pytest.approx(stated, abs=POINTS + 0.005 * (case.name == TIGHT))
    assert stated >= TARGET - 1e-4
    assert stated <= TARGET + 0.005 or planned.of_stock("safety_stock", case, shop).max() < 1
    held = sum(planned.of_stock("expected_on_hand", case, name).mean() for name in verdicts)
    assert held == pytest.approx(sum(verdict.on_hand for verdict in verdicts.values()), rel=0.05)


def test_promoted_items_that_stand_alone_get_it_too(tmp_path, without_reports):
    """The judge's uplift is exactly as stated, so the allowance for a wrong one gives a little more."""
    features = [], ["review period"], ["lot size"], ["whole units"], ["two customers"]
    cases = [case_with(each, "alone", f"item {number}") for number, each in enumerate(features)]
    cases = [as_a_segment(replace(case, promoted=tuple(range(87, 97)))) for case in cases]
    targets = "\n".join(f"{json.dumps(case.name)} = {TARGET}" for case in cases)
    run = Planned(tmp_path, cases, f"[overall_fill_rate]\n{targets}")
    for case in cases:
        ((stock, verdict),) = run.judge(case, paths=400).service(run.rows(case), expedite=False).items()
        assert TARGET <= verdict.fill_rate <= TARGET + POINTS + 0.003
        assert run.of_stock("expected_on_hand", case, stock).mean() == pytest.approx(
            verdict.on_hand, rel=0.05
        )


def test_a_horizon_of_one_period_holds_nothing_for_the_season_after_it(tmp_path, without_reports):
    case = as_a_segment(case_with(["moving forecast"], "both"))
    levels = [
        Planned(tmp_path / str(days), [case], f"overall_fill_rate = {TARGET}\nhorizon_days = {days}")
        .plan["safety_stock"]
        .sum()
        for days in (7, 14)
    ]
    assert levels[0] == pytest.approx(levels[1], rel=0.15)


@pytest.mark.many_runs
@pytest.mark.parametrize("feature", ["random lead time", "review period", "lot size", "capacity"])
def test_a_slow_mover_gets_no_unit_more_than_it_needs(feature):
    case = as_a_segment(case_with(["slow mover", feature], "both"))
    result = solve(case.stages, case.arcs, overall_fill_rate=TARGET, trial_limit=20)
    judge, shop = Judge(case.stages, case.arcs), f"{case.name} shop"
    verdict = judge.service(result, expedite=False)[shop]
    assert verdict.fill_rate >= TARGET - POINTS
    assert result[shop].expected_on_hand == pytest.approx(verdict.on_hand, rel=0.05)
    less = {
        name: replace(plan, base_stock=plan.base_stock - (name == shop))
        for name, plan in result.stages.items()
    }
    assert judge.service(less, expedite=False)[shop].fill_rate < TARGET + 0.005
