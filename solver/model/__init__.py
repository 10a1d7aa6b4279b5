"""The guaranteed-service model: from a network to cost tables, and from service times to stock."""

from safetystock.solver.model.baselines import price_baselines
from safetystock.solver.model.pricing import Plan, check_plan, price_plan, product_excess, with_levels
from safetystock.solver.model.tables import build_problem
from safetystock.solver.model.topology import cumulative_costs
from safetystock.solver.model.usage import Usage, product_usage

__all__ = [
    "Plan",
    "Usage",
    "build_problem",
    "check_plan",
    "cumulative_costs",
    "price_baselines",
    "price_plan",
    "product_excess",
    "product_usage",
    "with_levels",
]
