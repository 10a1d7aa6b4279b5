"""From tallies to estimates with confidence intervals, and the targets to hold them against."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.network import Family, Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.usage import Usage, sum_over_products

CONFIDENCE: Final = 0.95
# The chance that any stage of a plan that is exactly on target is marked as below it, at the most.
FALSE_MARK_CHANCE: Final = 0.01
# Service without expediting has missed if it is short by this much, and by so many standard errors.
LEAST_SHORTFALL: Final = 0.01
STANDARD_ERRORS: Final = 3


@dataclass(frozen=True)
class Estimate:
    """A measured value with its 95% confidence interval. NaN where there was nothing to measure."""

    value: Floats
    low: Floats
    high: Floats
    standard_error: Floats


@dataclass(frozen=True)
class ServiceTargets:
    """What the plan aims at. A stage has one of the two, or neither if it serves both kinds or no demand."""

    on_time_share: Floats
    fill_rate: Floats


def ratio_estimate(numerator: Floats, denominator: Floats, most: float = np.inf) -> Estimate:
    """Σ numerator / Σ denominator along the last axis, whose entries are batches taken as independent."""
    batches = numerator.shape[-1]
    total = denominator.sum(axis=-1)
    total = np.where(total > 0, total, np.nan)
    value = np.clip(numerator.sum(axis=-1) / total, 0.0, most)
    residual = numerator - value[..., None] * denominator
    error = np.sqrt((residual**2).sum(axis=-1) * batches / (batches - 1)) / total
    margin = special.stdtrit(batches - 1, (1 + CONFIDENCE) / 2) * error
    return Estimate(value, np.maximum(value - margin, 0.0), np.minimum(value + margin, most), error)


def below_target(
    on_time_share: Estimate, fill_rate: Estimate, targets: ServiceTargets, batches: int
) -> Bools:
    """Beyond chance. All stages with a target share FALSE_MARK_CHANCE, however they are linked."""
    wanted = np.array([targets.on_time_share, targets.fill_rate])
    tests = max(int(np.count_nonzero(~np.isnan(wanted))), 1)
    errors = -special.stdtrit(batches - 1, FALSE_MARK_CHANCE / tests)
    best = [each.value + errors * each.standard_error for each in (on_time_share, fill_rate)]
    return np.asarray((best < wanted).any(axis=0))


def service_targets(network: Network, usage: Usage, plan: Plan) -> ServiceTargets:
    """A stage's own target if it has independent demand, else that of its products, pooled."""
    demands = network.demands
    sells = demands.family != Family.NONE
    by_fill_rate = sells & ~np.isnan(demands.fill_rate)
    serves_fill_rate = sum_over_products(usage, by_fill_rate.astype(np.float64)) > 0
    serves_level = sum_over_products(usage, (sells & ~by_fill_rate).astype(np.float64)) > 0
    pooled = special.ndtr(plan.safety_factor)
    level = np.where(serves_level & ~serves_fill_rate, pooled, np.nan)
    fill_rate = np.where(serves_fill_rate & ~serves_level, pooled, np.nan)
    own_level = np.where(by_fill_rate, np.nan, special.ndtr(demands.safety_factor))
    # Under an overall target, neither the products nor their suppliers aim at one of their own.
    has_none = np.where(sells, network.is_priced, network.is_priced.any())
    found = np.where(sells, own_level, level), np.where(sells, demands.fill_rate, fill_rate)
    return ServiceTargets(*np.where(has_none, np.nan, found))
