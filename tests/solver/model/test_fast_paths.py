"""Each closed form against the general way of getting the same level."""

from dataclasses import replace

import numpy as np
import pytest

from safetystock.solver import Demand
from safetystock.solver.api.build_network import build_network
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.base_stock import BaseStock
from safetystock.solver.structure.usage import product_usage
from tests.solver.model.networks import STEADY, arcs, line, stage

WAITS = np.array([-3.0, 0, 4, 30])


def levels(network, name, how="levels"):
    engine = BaseStock(DemandProcess(network, product_usage(network)))
    at = np.full(len(WAITS), network.stages.index(name))
    found = engine.levels(at, WAITS, 1) if how == "levels" else engine.newsvendor.levels(at, WAITS, 1, None)
    return found, engine.has_closed_form[at[0]]


def test_normal_demand():
    network = line(stage("a", 6.5, demand=STEADY))
    (closed, is_closed), (general, _) = levels(network, "a"), levels(network, "a", "newsvendor")
    assert is_closed
    np.testing.assert_allclose(closed.base_stock, general.base_stock, 1e-12)


@pytest.mark.parametrize("family", ["gamma", "poisson", "negative_binomial"])
def test_the_quantile_of_one_component_is_that_of_a_mixture(family):
    demand = Demand(3, None if family == "poisson" else 4, distribution=family)
    one, two = (
        levels(line(stage("a", days, demand=demand)), "a")[0] for days in (6, {6: 1 - 1e-12, 7: 1e-12})
    )
    np.testing.assert_allclose(one.base_stock, two.base_stock, 1e-8)


def test_one_stock_for_two_sources_and_two_customers():
    def network(capacity):
        stages = [stage("far", 25), stage("item", 0, capacity=capacity), stage("near", 8)]
        stages += [
            stage(name, 0, demand=STEADY, max_service_time=days) for name, days in (("x", 0), ("y", 4))
        ]
        links = arcs(("far", "item", 0.7), ("near", "item", 0.3), ("item", "x"), ("item", "y"))
        return replace(build_network(stages, links), stands_for=np.array([1, -1, 1, 1, 1]))

    # An ample capacity changes nothing, but has the level read from drawn days.
    (closed, is_closed), (drawn, is_also_closed) = (levels(network(each), "item") for each in (None, 1e6))
    assert (is_closed, is_also_closed) == (True, False)
    np.testing.assert_allclose(closed.expected, drawn.expected)
    np.testing.assert_allclose(closed.safety, drawn.safety, 0.03)
