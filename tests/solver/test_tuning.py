"""With `expediting=False`, customers get their target when shortages pass on, at about the least cost."""

import pytest

from safetystock.solver import Demand, solve
from safetystock.solver.allocation.allocate import allocated
from safetystock.solver.placement.solving import solve_network
from tests.solver.exhaustive import least_cost, small_network
from tests.solver.judge import Judge
from tests.solver.model.datasets import read_network
from tests.solver.model.networks import STEADY, arcs, stage
from tests.solver.test_true_service import mixed_network

LINE = [stage("ore", 20), stage("cast", 9, cost=4), stage("item", 2, cost=20, demand=STEADY)]
LINKS = arcs(("ore", "cast"), ("cast", "item"))


@pytest.fixture(scope="module")
def tuned():
    return solve(LINE, LINKS, expediting=False)


def test_customers_get_their_target_and_no_proof_is_claimed(tuned):
    judge, proven = Judge(LINE, LINKS), solve(LINE, LINKS)
    before = judge.service(proven, expedite=False)["item"].on_time
    assert before < 0.945
    assert proven.service_without_expediting() == {"item": pytest.approx(before, abs=0.01)}
    assert judge.service(tuned, expedite=False)["item"].on_time == pytest.approx(0.95, abs=0.006)
    assert (tuned.status, tuned.lower_bound) == ("feasible", 0)
    assert tuned.total_cost == pytest.approx(
        sum(0.2 * p.cumulative_cost * p.safety_stock for p in tuned.stages.values())
    )


def test_the_stock_on_hand_is_that_with_late_components(tuned):
    for name, verdict in Judge(LINE, LINKS).service(tuned, expedite=False).items():
        assert tuned[name].expected_on_hand == pytest.approx(verdict.on_hand, rel=0.05, abs=0.01), name


def test_a_tuning_that_the_clock_stopped_still_gives_the_service_and_can_be_repeated(tuned):
    stopped = solve(LINE, LINKS, expediting=False, time_limit=0)
    assert stopped.trials == 0
    assert stopped.total_cost > tuned.total_cost
    assert Judge(LINE, LINKS).service(stopped, expedite=False)["item"].on_time == pytest.approx(
        0.95, abs=0.006
    )
    assert solve(LINE, LINKS, expediting=False, time_limit=0, trial_limit=tuned.trials).stages == tuned.stages


def test_planners_limits_hold():
    stages = [
        stage("ore", 20, min_safety_stock=300),
        stage("cast", 9, cost=4, hold_stock=False, capacity=150),
        stage("item", 2, cost=20, demand=Demand(100, 20, fill_rate=0.99), whole_units=True),
    ]
    result = solve(stages, LINKS, expediting=False)
    assert result["ore"].safety_stock >= 300 - 1e-6
    assert (result["cast"].safety_stock, result["item"].base_stock % 1) == (0, 0)
    assert Judge(stages, LINKS).service(result, expedite=False)["item"].fill_rate >= 0.988


@pytest.mark.many_runs
@pytest.mark.parametrize("seed", range(6))
def test_with_batches_slow_movers_and_late_deliveries(seed):
    stages, links = mixed_network(seed)
    result = solve(stages, links, expediting=False, trial_limit=30)
    assert min(result.service_without_expediting().values()) > 0.935
    assert min(plan.safety_stock for plan in result.stages.values()) >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_cost_is_near_that_of_exhaustive_search(seed):
    stages, links = small_network(seed, most=3)
    result, judge = (
        solve(stages, links, expediting=False),
        Judge(stages, links, days=6000, paths=10, warm_up=100),
    )
    assert result.total_cost <= 1.02 * least_cost(judge, result)


def test_a_customer_stage_that_covers_no_time_gets_no_stock_for_rounding_errors(datasets):
    proven = solve_network(read_network(datasets / "pedal-module"), time_limit=60)
    assert 1.2 < allocated(proven, time_limit=300)[0].total_cost / proven.total_cost < 1.33
