"""A network whose demand moves, as it would be if each forecast stayed at its typical level.

What is read from long runs of drawn days is read there, and then carried over to each period.
"""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Floats, ratio
from safetystock.solver.model.remembered import remembered
from safetystock.solver.model.usage import Usage, sum_over_products
from safetystock.solver.network import Demands, Forecasts, Network, Outlook


def steady_twin(network: Network, usage: Usage) -> Network:
    """The network itself if nothing moves. A capacity is as tight as it is over the whole year."""
    outlook, policies = network.outlook, network.policies
    if outlook is None or not outlook.moves.any():
        return network
    demands, steady, busier = remembered(
        network, "twin", (outlook, network.arcs), lambda: _at_typical_levels(network.demands, outlook, usage)
    )
    if np.isfinite(policies.capacity).any():
        policies = replace(policies, capacity=policies.capacity * busier)
    return replace(network, demands=demands, outlook=steady, policies=policies)


def rhythm_of(daily: Floats, cycle: int) -> Floats:
    """One cycle of a forecast, with a mean of 1."""
    cycles = daily[: len(daily) // cycle * cycle].reshape(-1, cycle)
    # Months differ in length, so their sum would blur the days on which orders bunch.
    shape = cycles.sum(axis=0) if cycle <= 7 else cycles[cycles.any(axis=1).argmax()]
    return np.asarray(shape / shape.mean()) if shape.any() else np.ones(cycle)


def _at_typical_levels(demands: Demands, outlook: Outlook, usage: Usage) -> tuple[Demands, Outlook, Floats]:
    """Also each stage's demand there, as a share of its mean over the year."""
    forecasts, row, at = outlook.forecasts, outlook.row, np.flatnonzero(outlook.row >= 0)
    moving = np.unique(row[outlook.moves])
    change = np.ones(len(forecasts.mean) + 1)
    change[moving] = ratio(_typical(forecasts.take(moving), outlook.horizon_days), forecasts.mean[moving])
    noise = np.ones(len(change))
    noise[:-1] = np.where(
        forecasts.daily.any(axis=1),
        ratio((forecasts.noise * forecasts.daily**2).sum(axis=1), (forecasts.daily**2).sum(axis=1)),
        1.0,
    )
    std = demands.std * np.sqrt(change * np.maximum(noise, 1.0))[row]
    steady = replace(demands, mean=demands.mean * change[row], std=std)

    # A shared part follows its products, as it is their days that are drawn.
    before, after = (sum_over_products(usage, each.mean) for each in (demands, steady))
    change[row[at]] = ratio(after, before)[at]
    basis, daily = forecasts.mean * change[:-1], forecasts.daily * change[:-1, None]
    busier = np.ones(len(change))
    for each in moving.tolist():
        year = forecasts.daily[each]
        daily[each] = np.resize(basis[each] * rhythm_of(year, forecasts.cycle[each]), len(year))
        busier[each] = basis[each] / year.mean() or 1.0
    typical = replace(
        forecasts,
        mean=basis,
        daily=daily,
        dispersion=forecasts.dispersion * noise[:-1, None],
        noise=np.ones((len(basis), 1)),
    )
    return steady, replace(outlook, forecasts=typical), busier[row]


def _typical(forecasts: Forecasts, horizon_days: int) -> Floats:
    """The demand a day at which the average unit of the horizon sells."""
    rates, count = forecasts.daily.reshape(len(forecasts.mean), -1, 28).mean(axis=2), -(-horizon_days // 28)
    # Later demand counts only where the horizon has none.
    rates[:, count:] *= ~rates[:, :count].any(axis=1, keepdims=True)
    return ratio((rates**2).sum(axis=1), rates.sum(axis=1))
