"""From a network to the optimiser's problem: one cost table for each stage."""

import numpy as np

from safetystock.solver.errors import NetworkError
from safetystock.solver.model.grid import build_grid, earliest_service
from safetystock.solver.model.stock import StockModel, batches, ranges
from safetystock.solver.model.usage import Usage
from safetystock.solver.network import Network
from safetystock.solver.problem import Problem


@np.errstate(over="ignore", invalid="ignore")  # reported below, with the stage
def build_problem(network: Network, usage: Usage) -> Problem:
    """Raises a NetworkError if planners' decisions conflict or the problem is past the model's limits."""
    grid = build_grid(network)
    earliest_service(network, grid)
    model = StockModel(network, usage)
    count = grid.reach + grid.horizon + 1
    model.check_work(count)

    start = np.concatenate([[0], np.cumsum(count)])
    costs = np.empty(start[-1])
    for batch in batches(count):
        stage = np.repeat(np.arange(batch.start, batch.stop), count[batch])
        stock = model.stock(stage, ranges(-grid.reach[batch], count[batch]))
        cost = model.unit_holding_cost[stage] * (stock.safety + stock.early_arrival)
        if not np.isfinite(cost).all():
            name = network.stages[stage[np.isfinite(cost).argmin()]]
            raise NetworkError(
                f"The holding cost of stage {name!r} is not a finite number.",
                "Check its cost, the quantities in which it is used, and the demand and targets it serves.",
                [name],
            )
        costs[start[batch.start] : start[batch.stop]] = cost

    # A stage may delay its orders, so each entry is the least of itself and all after it.
    for index in np.flatnonzero(model.may_gain_by_delay).tolist():
        backwards = costs[start[index] : start[index + 1]][::-1]
        np.minimum.accumulate(backwards, out=backwards)

    arcs = network.arcs
    return Problem(arcs.component, arcs.parent, grid.min_service, grid.max_service, -grid.reach, start, costs)
