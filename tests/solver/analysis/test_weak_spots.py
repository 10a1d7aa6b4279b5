"""A stage is flagged where a simulation finds it well below target, and not where it is on target."""

import pytest

from safetystock.solver import Demand
from safetystock.solver.analysis.weak_spots import weak_spots
from safetystock.solver.api.build_network import build_network
from safetystock.solver.model import product_usage
from safetystock.solver.simulation import simulate
from tests.solver.model.networks import STEADY, arcs, priced, stage


@pytest.mark.parametrize(
    ("lead_time", "products", "fields", "weakness"),
    [
        (10, 20, {}, None),
        (10, 1, {"review_period": 7}, "batched_orders"),
        (10, 1, {"lot_size": 700}, "batched_orders"),
        (10, 1, {"lot_size": 25}, None),
        (10, 20, {"demand": Demand(0.004, distribution="poisson")}, "pooled_slow_movers"),
        (10, 20, {"demand": Demand(0.05, distribution="poisson"), "lot_size": 1}, None),
        (10, 2, {"demand": Demand(0.002, distribution="poisson")}, None),
        ({20: 0.4, 25: 0.4, 50: 0.2}, 1, {}, "skewed_lead_time"),
        ({8: 0.25, 10: 0.5, 12: 0.25}, 1, {"demand": Demand(100, 60)}, None),
    ],
)
def test_flags_agree_with_the_simulation(lead_time, products, fields, weakness):
    ends = [stage(f"p{number}", 1, **({"demand": STEADY} | fields)) for number in range(products)]
    network = build_network([stage("a", lead_time), *ends], arcs(*(("a", end.name) for end in ends)))
    usage, plan = product_usage(network), priced(network)
    flagged = {kind: stages.tolist() for kind, stages in weak_spots(network, usage, plan).items()}
    assert flagged == ({weakness: [0]} if weakness else {})
    result = simulate(network, usage, plan, days=100_000, seed=0, expedite=True, lead_time_spell=500)
    share = result.on_time_share.value[0]
    assert share < 0.89 if weakness else share > 0.93
