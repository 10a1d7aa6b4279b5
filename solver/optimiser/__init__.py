"""The search for the cheapest service times, with a bound that proves it. See docs/methods/optimiser.md."""

from safetystock.solver.optimiser.labelling import label_stages
from safetystock.solver.optimiser.solve import optimise, warm_up

__all__ = ["label_stages", "optimise", "warm_up"]
