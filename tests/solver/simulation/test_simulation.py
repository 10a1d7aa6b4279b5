"""The simulation against a plain one, against the model's targets, and on cases with a known answer."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from safetystock.solver import Demand, NetworkError
from safetystock.solver.api.build_network import build_network
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.placement.solving import solve_network
from safetystock.solver.simulation.clock import Clock
from safetystock.solver.simulation.draws import DemandDraws, lead_time_series, outside_demand
from safetystock.solver.simulation.drift import Drift
from safetystock.solver.simulation.run import simulate
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.datasets import read_network
from tests.solver.model.networks import STEADY, arcs, line, priced, stage
from tests.solver.simulation.reference import simulate_plainly


def run(network, promises=None, *, days=100_000, seed=1, expedite=False, **options):
    plan = priced(network, **(promises or {}))
    return simulate(network, product_usage(network), plan, days=days, seed=seed, expedite=expedite, **options)


def random_network(rng):
    names = "abcdef"[: rng.randint(2, 6)]
    pairs = [
        (*pair, rng.choice([1, 2, 0.5])) for pair in itertools.combinations(names, 2) if rng.random() < 0.5
    ]
    demands = [
        Demand(10, 4, distribution="gamma", service_level=0.8),
        Demand(0.5, distribution="poisson"),
        Demand(2, 3, distribution="negative_binomial", fill_rate=0.9),
    ]
    stages = [
        stage(
            name,
            rng.choice([0, 1, 3, 6, {1: 0.6, 2: 0.2, 7: 0.2}]),
            demand=rng.choice(demands) if name == names[-1] or rng.random() < 0.4 else None,
            review_period=rng.choice([1, 1, 1, 4]),
            lot_size=rng.choice([0, 0, 0, 25]),
        )
        for name in names
    ]
    return build_network(stages, arcs(*pairs)), {name: rng.choice([0, 0, 2, 5, 12]) for name in names}


@pytest.mark.parametrize("expedite", [True, False])
def test_it_agrees_with_a_plain_simulation_that_keeps_queues(expedite):
    for seed in range(60):
        network, promises = random_network(random.Random(seed))
        fast = run(network, promises, days=300, seed=seed, expedite=expedite)
        plain = simulate_plainly(
            network,
            priced(network, **promises),
            days=300,
            warm_up=fast.warm_up_days,
            seed=seed,
            expedite=expedite,
        )
        daily = network.policies.review_period == 1
        assert fast.on_time_share.value[daily] == pytest.approx(plain["on_time_share"][daily]), seed
        assert fast.fill_rate.value == pytest.approx(plain["fill_rate"], abs=1e-6, nan_ok=True), seed
        assert fast.average_stock.value == pytest.approx(plain["average_stock"], abs=1e-5), seed
        assert fast.shortage_caused.sum() == pytest.approx(fast.customer_shortage.sum())


@pytest.mark.parametrize(
    ("lead_time", "fields", "promise", "time_step"),
    [
        (10, {}, 0, 1),
        (10, {}, 7, 7),
        (0.5, {}, 0, 1),
        (2.5, {}, 1.2, 0.1),
        (10, {"review_period": 7}, 0, 1),
        (2.5, {"review_period": 7}, 4, 1),
        (10, {"demand": Demand(10, 15)}, 0, 1),
        (4, {"demand": Demand(10, 15, distribution="gamma")}, 0, 1),
    ],
)
def test_one_stage_reaches_its_service_level(lead_time, fields, promise, time_step):
    network = line(stage("a", lead_time, **({"demand": STEADY} | fields)), time_step=time_step)
    result = run(network, {"a": promise})
    assert result.targets.on_time_share[0] == pytest.approx(0.95)
    assert result.on_time_share.value[0] == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize(
    "fields", [{}, {"review_period": 7}, {"lot_size": 400}, {"review_period": 3, "lot_size": 250}]
)
@pytest.mark.parametrize(("distribution", "std"), [("normal", 30), ("gamma", 120), ("negative_binomial", 60)])
def test_one_stage_reaches_its_fill_rate(fields, distribution, std):
    result = run(
        line(stage("a", 10, demand=Demand(100, std, distribution=distribution, fill_rate=0.97), **fields))
    )
    assert result.targets.fill_rate[0] == 0.97
    assert result.fill_rate.value[0] == pytest.approx(0.97, abs=0.005)


@pytest.mark.parametrize("lead_time", [1, 7.5, 30])
@pytest.mark.parametrize(
    "demand", [Demand(0.05, distribution="poisson"), Demand(0.2, 1.1, distribution="negative_binomial")]
)
def test_slow_movers_do_not_fall_below_their_target(lead_time, demand):
    assert run(line(stage("a", lead_time, demand=demand))).on_time_share.high[0] >= 0.95
    assert run(line(stage("a", lead_time, demand=replace(demand, fill_rate=0.9)))).fill_rate.high[0] >= 0.9


def test_average_stock_is_safety_cycle_and_early_arrival_stock():
    demand = Demand(100, 20, service_level=0.9999)
    network = line(stage("a", {2: 0.5, 6: 0.5}), stage("b", 5, demand=demand, review_period=5, lot_size=130))
    plan, result = priced(network, a=9), run(network, {"a": 9})
    planned = plan.safety_stock + plan.cycle_stock + plan.early_arrival_stock
    assert plan.early_arrival_stock[0] == 200
    assert result.average_stock.value == pytest.approx(planned, rel=0.02)


def test_stages_without_stock_are_never_late_by_themselves():
    wild = Demand(10, 30)
    stages = stage("a", {0.4: 0.5, 2.25: 0.5}), stage("b", 1.37), stage("c", 0.1, demand=wild)
    for ticks in (1, 10):
        result = run(
            line(*stages, time_step=0.1), {"a": 2.3, "b": 3.7, "c": 3.8}, days=2000, ticks_per_day=ticks
        )
        assert result.on_time_share.value.tolist() == [1, 1, 1]
        assert result.average_stock.value[1:].tolist() == [0, 0]


def test_shortages_pass_downstream_and_are_traced_back_unless_expedited():
    stages = [stage("bolt", 2), stage("chip", 20), stage("board", 3), stage("unit", 1, demand=STEADY)]
    network = build_network(stages, arcs(("bolt", "unit"), ("chip", "board", 2), ("board", "unit")))
    promises = {"bolt": 2, "board": 3, "unit": 4}
    _, _, chip, unit = range(4)

    waiting = run(network, promises)
    assert waiting.on_time_share.value[unit] == pytest.approx(0.95, abs=0.01)
    assert waiting.shortage_caused.nonzero()[0].tolist() == [chip]
    assert waiting.shortage_value_caused[chip] == pytest.approx(5 * waiting.customer_shortage[unit])

    expedited = run(network, promises, expedite=True)
    assert expedited.on_time_share.value[unit] == 1
    assert expedited.on_time_share.value[chip] == waiting.on_time_share.value[chip]
    assert not expedited.shortage_caused.any()


def test_lead_times_that_persist_give_the_service_of_the_models_mixture():
    network = line(stage("a", {20: 0.4, 25: 0.4, 50: 0.2}, demand=STEADY), lead_time_demand="normal")
    # The base stock covers 46.5 days, so the stage is short whenever the lead time is 50.
    assert run(network, days=1_000_000, lead_time_spell=1000).on_time_share.value[0] == pytest.approx(
        0.8, abs=0.04
    )
    assert run(network).on_time_share.value[0] > 0.999


def test_confidence_intervals_cover_the_truth_95_times_in_100():
    network = line(stage("a", 5, demand=STEADY))
    shares = [run(network, days=10_000, seed=seed).on_time_share for seed in range(300)]
    assert 0.91 <= np.mean([share.low[0] <= 0.95 <= share.high[0] for share in shares]) <= 0.985


def test_the_seed_decides_everything():
    network = line(stage("a", 5, lead_time_std=2), stage("b", 1, demand=STEADY, lot_size=70))
    first, again, other = (run(network, days=500, seed=seed).average_stock.value for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_correlated_demand_is_drawn_correlated():
    stages = [stage("x", 1, demand=STEADY), stage("y", 1, demand=Demand(50, 10, distribution="gamma"))]
    network = build_network(stages, pooling="correlated", correlations={("x", "y"): -0.7})
    demand = outside_demand(DemandProcess(network, product_usage(network)), Clock(0, 20_000, 1), 0, None)
    assert np.corrcoef(demand[0], demand[1])[0, 1] == pytest.approx(-0.7, abs=0.02)
    assert (demand[1].mean(), demand[1].std()) == pytest.approx((50, 10), rel=0.02)


FIVE_LAPS = Clock(0, 5 * 140, lap=np.arange(-49, 91))


def test_a_few_laps_have_a_lead_time_from_every_part_of_its_range_on_each_day():
    network = line(stage("x", {1: 0.2, 4: 0.6, 9: 0.2}), stage("y", 40, lead_time_std=5, demand=STEADY))
    tabled, normal = (lead_time_series(network, at, FIVE_LAPS, 3, 30).reshape(5, -1).T for at in (0, 1))
    assert (np.sort(tabled) == [1, 4, 4, 4, 9]).all()
    assert (np.sort(5 * stats.norm.cdf(normal, 40, 5)).astype(int) == np.arange(5)).all()


def test_products_drift_together_only_where_they_are_linked():
    """Or a large network's whole fill rate would rest on the luck of a few laps."""
    shops = [stage(f"{item}{shop}", 1, demand=Demand(100, 0.01)) for item in "ab" for shop in "12"]
    network = build_network(
        [stage("a", 1), stage("b", 1), *shops], arcs(*((each.name[0], each.name) for each in shops))
    )
    drift = Drift(*np.outer([0.3, 1, 0, 0], np.ones(6)))
    demand = DemandProcess(network, product_usage(network))
    draws = DemandDraws(demand, Clock(0, 140_000, lap=FIVE_LAPS.lap), 0, np.ones(6, bool), drift)
    a1, a2, b1 = (draws.of(network.stages.index(name)) for name in ("a1", "a2", "b1"))
    assert np.corrcoef([a1, a2, b1])[0, 1:] == pytest.approx([1, 0], abs=0.06)
    assert (a1.mean(), a1.std()) == pytest.approx((100, 30), rel=0.02)


def test_a_replay_meets_the_history_once():
    network = line(stage("a", 1, demand=Demand(100, 0)))
    history = np.full(50, 100.0)
    history[30] = 160
    result = run(network, history={0: history})
    assert (result.days, result.on_time_share.value[0]) == (50, 49 / 50)
    assert result.fill_rate.value[0] == pytest.approx(1 - 60 / 5060)


def test_a_replay_draws_the_days_and_stages_that_it_lacks():
    network = build_network([stage(name, 1, demand=Demand(100, 0)) for name in "xy"])
    demand = outside_demand(
        DemandProcess(network, product_usage(network)), Clock(1, 3, 2), 0, {0: np.array([4, np.nan, 6])}
    )
    assert demand[0].tolist() == [3, 3, 2, 2, 50, 50, 3, 3]
    assert demand[1].tolist() == [50] * 8


@pytest.mark.parametrize(
    ("options", "wording"),
    [
        ({"days": 0}, "days is 0"),
        ({"days": 10**12}, "Simulate at most 9,999,994 days"),
        ({"seed": -1}, "seed is -1"),
        ({"lead_time_spell": 0}, "lead_time_spell is 0"),
        ({"history": {0: np.ones(3)}}, "only 3 days"),
    ],
)
def test_bad_arguments_are_refused(options, wording):
    with pytest.raises(NetworkError, match=wording):
        run(line(stage("a", 5, demand=STEADY)), **options)


def test_with_expediting_the_pedal_modules_stocked_stages_reach_their_target(datasets):
    result = solve_network(read_network(datasets / "pedal-module"), time_limit=60)
    share = simulate(
        result.network, result.usage, result.plan, days=100_000, seed=0, expedite=True
    ).on_time_share
    stocked = result.plan.safety_stock > 0
    assert stocked.sum() == 11
    assert share.value[stocked] == pytest.approx(0.95, abs=0.01)
    assert (share.value[~stocked] == 1).all()
