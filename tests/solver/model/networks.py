"""Tiny networks for the model's and the simulation's tests."""

import itertools

import numpy as np

from safetystock.solver import Arc, Demand, Stage
from safetystock.solver.api.build_network import build_network
from safetystock.solver.placement.pricing import price_plan
from safetystock.solver.structure.usage import product_usage

Z = 1.6448536269514722  # the safety factor of the default service level
STEADY = Demand(100, 20)


def stage(name, lead_time, **fields):
    return Stage(name, lead_time=lead_time, **({"cost": 1} | fields))


def arcs(*pairs):
    """Arcs from (component, parent) or (component, parent, quantity)."""
    return [Arc(component=pair[0], parent=pair[1], quantity=(*pair, 1)[2]) for pair in pairs]


def line(*stages, **settings):
    """A network in which each stage supplies the next."""
    return build_network(stages, arcs(*itertools.pairwise(each.name for each in stages)), **settings)


def priced(network, **service_times):
    """The plan in which the stages not named service time 0."""
    days = np.array([service_times.get(name, 0.0) for name in network.stages], dtype=float)
    return price_plan(network, product_usage(network), days)


def single(lead_time, demand=STEADY, *, promise=0, **fields):
    """The plan of one stage on its own."""
    return priced(line(stage("item", lead_time, demand=demand, **fields)), item=promise)
