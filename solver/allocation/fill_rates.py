"""What customers get from a plan with targets by stage, where only a sample was simulated or tried."""

import numpy as np

from safetystock.solver.allocation.calibration import Stocks, service_shifts, shift_to, shifted
from safetystock.solver.allocation.history import History
from safetystock.solver.allocation.subnetworks import parts_of
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.network import Network
from safetystock.solver.plan import Plan
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage


def without_expediting(
    network: Network, usage: Usage, computed: Floats, simulated: Floats, weight: Floats
) -> Floats:
    """Each product's share of late units. `computed` is with its components on time, and either may be NaN.

    One that was not simulated suffers as the simulated ones of its kind do. Without any, it stays NaN.
    """
    part = parts_of(network, usage)
    is_linked = np.bincount(part)[part] > 1
    short = np.where(np.isnan(simulated) & ~is_linked, computed, simulated)
    for has_formula in True, False:
        alike = (np.isnan(computed) != has_formula) & (is_linked | (not has_formula)) & (weight > 0)
        known = alike & ~np.isnan(simulated)
        if known.any() and (rest := alike & ~known).any():
            mean = float(np.average(simulated[known], weights=weight[known]))
            shift = shift_to(computed[known], weight[known], mean) if has_formula else 0.0
            short[rest] = shifted(computed[rest], shift) if has_formula else mean
    return short


def on_real_demand(
    network: Network,
    plan: Plan,
    short: Floats,
    stocks: Stocks,
    history: History,
    sample: Ints,
    have_history: Bools,
) -> Floats:
    """Those shares, moved by as much as the `sample` missed more on its history. `stocks` are its."""
    assert plan.targets is not None
    played = history.play(plan.targets.safety_stock[sample].mean(axis=1), np.zeros(len(sample)))
    (shift,) = service_shifts(played, history.days, stocks, short[sample], 1)
    is_tried = history.can_tell(network, plan, have_history)[StockPoints(network).holder]
    return shifted(short, shift * is_tried)
