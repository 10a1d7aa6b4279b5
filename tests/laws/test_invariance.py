"""Continuity, one case, locality, scale, monotony, limits and one cost, on random mixes of all features."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from safetystock import flows
from safetystock.solver import Demand, Stage
from tests.laws.cases import SEASON, WEEKS, Case, Planned, case_with, random_cases
from tests.networks import codes

pytestmark = pytest.mark.usefixtures("module_without_reports")

CASES = random_cases(seed=2, count=14, without="slow mover")
STRANGER = Case("", (Stage("a stranger", lead_time=9, cost=3, demand=Demand(7, 3), capacity=9),))
STEADY = [replace(case, weekly=()) for case in CASES]


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return Planned(tmp_path_factory.mktemp("mixed"), CASES)


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return Planned(tmp_path_factory.mktemp("steady"), STEADY)


def levels(run, case):
    return np.array([run.by_period("base_stock", each.name) for each in case.stages])


def costs(run, case):
    return run.plan["holding_cost"][[each.name for each in case.stages]].to_numpy()


@pytest.mark.slow
def test_continuity(tmp_path, mixed):
    """Steady demand is nudged too, as a flat forecast. There, two code paths would show."""
    nudged = []
    for case, week in zip(CASES, itertools.cycle([2, 12, 40])):
        weekly = np.array(case.weekly or np.ones(WEEKS))
        weekly[week] *= 1.01
        nudged.append(replace(case, weekly=tuple(weekly)))
    after = Planned(tmp_path, nudged)
    for case in CASES:
        batch = max(each.lot_size for each in case.stages)
        change = 0.01 * 7 * sum(demand.mean for demand in case.demands)
        allowed = np.maximum(0.02 * levels(mixed, case), max(1, batch, 2 * change))
        assert (np.abs(levels(after, case) - levels(mixed, case)) <= allowed + 1e-6).all(), case.name


@pytest.mark.slow
@pytest.mark.parametrize("settings", ["", "target_days = 182"], ids=["weeks", "one period"])
def test_one_case(settings, steady, tmp_path):
    flat = Planned(tmp_path, [replace(case, weekly=(1.0,) * WEEKS) for case in STEADY], settings)
    for case in STEADY:
        np.testing.assert_allclose(
            levels(flat, case)[:, :1], levels(steady, case)[:, :1], 1e-3, err_msg=case.name
        )
        assert not np.ptp(levels(flat, case), axis=1).any(), case.name


@pytest.mark.slow
def test_locality_where_nothing_else_has_a_capacity(tmp_path):
    """A capacity has levels worked out for the whole year, and not only for the horizon."""
    case = case_with(["two sources", "review period", "moving forecast"], "both")
    alone, beside = (Planned(tmp_path / str(len(cases)), cases) for cases in ([case], [case, STRANGER]))
    np.testing.assert_allclose(levels(beside, case), levels(alone, case), 1e-6)


@pytest.mark.slow
def test_locality(mixed, tmp_path):
    cases = [*CASES[::2], STRANGER]
    other = Planned(tmp_path, cases, arrange=lambda table: table.sample(frac=1, random_state=0))
    for case in CASES[::2]:
        np.testing.assert_allclose(levels(other, case), levels(mixed, case), 1e-9, err_msg=case.name)


@pytest.mark.slow
def test_scale(mixed, tmp_path):
    def in_thousands(stage):
        demand = stage.demand and replace(
            stage.demand, mean=stage.demand.mean / 1000, std=stage.demand.std / 1000
        )
        capacity = stage.capacity and stage.capacity / 1000
        return replace(
            stage, demand=demand, cost=stage.cost * 1000, lot_size=stage.lot_size / 1000, capacity=capacity
        )

    cases = [case for case in CASES if "whole units" not in case.name]
    scaled = Planned(tmp_path, [case.with_stages(in_thousands) for case in cases])
    for case in cases:
        np.testing.assert_allclose(costs(scaled, case), costs(mixed, case), 1e-5, err_msg=case.name)


@pytest.mark.slow
def test_monotony(tmp_path):
    def total_costs(target):
        cases = random_cases(seed=3, count=6, without="slow mover", target=target)
        run = Planned(
            tmp_path / str(target), [case.with_stage("warehouse", max_service_time=None) for case in cases]
        )
        assert run.run.status == "optimal"
        return [costs(run, case).sum() for case in cases]

    assert (np.diff([total_costs(target) for target in (0.9, 0.905, 0.98)], axis=0) >= -1e-9).all()


@pytest.mark.slow
def test_one_cost(tmp_path):
    """The optimiser chooses where the stock is, so stages also wait for each other."""
    cases = [case.with_stage("warehouse", max_service_time=None, cost=5) for case in CASES]
    run = Planned(tmp_path, cases)
    assert (run.plan["inbound_service_time"] > 0).sum() >= 3
    held = run.targets.groupby("stage")["safety_stock"].mean() + run.plan["early_arrival_stock"]
    priced = run.plan["holding_cost"] / (run.plan["holding_rate"] * run.plan["cumulative_cost"])
    assert (np.abs(held - priced) <= np.maximum(0.01 * priced, 1)).all()


@pytest.mark.slow
def test_a_limit_on_stock_holds_with_the_target_in_every_period(mixed, tmp_path):
    """Each warehouse may hold a little less than its peak needed, and quotes as late as it must for that."""
    cases, limits = [], {}
    for case in CASES:
        name = f"{case.name} warehouse"
        if name in mixed.plan.index and "capacity" not in case.name:
            limits[name] = 0.95 * mixed.by_period("safety_stock", name).max()
            cases.append(
                case.with_stage("warehouse", max_service_time=None, max_safety_stock=limits[name], cost=0.01)
            )
    run = Planned(tmp_path, cases)
    for case, (name, limit) in zip(cases, limits.items(), strict=True):
        assert run.by_period("safety_stock", name).max() <= limit + 1e-6, name
        verdict = run.judge(case).service(run.rows(case))[name]
        assert (verdict.fill_rate if case.demands[0].fill_rate else verdict.on_time) >= 0.935, name


@pytest.mark.many_runs
@pytest.mark.parametrize(
    "features", [[], ["review period"], ["random lead time", "fill rate"], ["two sources"]], ids=str
)
def test_a_limit_that_only_the_peak_passes_is_refused(features, tmp_path):
    case = case_with([*features, "moving forecast"], "alone")
    needed = Planned(tmp_path / "free", [case]).by_period("safety_stock", case.stages[0].name)
    assert needed.mean() < 0.97 * needed.max()
    with pytest.raises(flows.InputError, match="max_safety_stock"):
        Planned(tmp_path / "limited", [case.with_stage("shop", max_safety_stock=0.99 * needed.max())])
    enough = Planned(tmp_path / "enough", [case.with_stage("shop", max_safety_stock=1.001 * needed.max())])
    assert enough.by_period("safety_stock", case.stages[0].name) == pytest.approx(needed)


def test_whatever_else_keeps_a_stage_from_its_target_is_said_with_the_service_left(tmp_path):
    bounded = Stage("press", lead_time=1, cost=1, demand=Demand(40, 20), capacity=43, max_service_time=0)
    sudden = case_with(["two sources"], "alone")
    sudden = replace(sudden, weekly=tuple(np.where((np.arange(WEEKS) // 4) % 2, 1, 0.3)))
    cases = [Case("press", (bounded,)), sudden, replace(case_with(["capacity"], "alone"), weekly=SEASON)]
    run = Planned(tmp_path, cases, "safety_factor = 1.645")
    findings = run.run.table("findings").query("code == 'target_missed'").set_index("stage")["message"]
    assert "capacity_bound" in codes(run.run)
    for case in cases:
        ((stock, verdict),) = run.judge(case).service(run.rows(case)).items()
        assert (stock in findings) == (verdict.on_time < 0.935), stock
        if stock in findings:
            said = float(findings[stock].partition("service is ")[2].partition("%")[0]) / 100
            assert said == pytest.approx(verdict.on_time, abs=0.02)
    assert "press" in findings
