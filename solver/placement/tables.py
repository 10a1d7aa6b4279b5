"""From a network to the optimiser's problem: one cost table for each stage."""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, batches, ranges
from safetystock.solver.errors import NetworkError
from safetystock.solver.network import Network
from safetystock.solver.placement.grid import TimeGrid, checked_model
from safetystock.solver.placement.stage_costs import StageCosts
from safetystock.solver.problem import Problem
from safetystock.solver.structure.usage import Usage


@np.errstate(over="ignore", invalid="ignore")  # reported as a cost that is not finite, with its stage
def build_problem(network: Network, usage: Usage) -> Problem:
    """Raises a NetworkError if planners' decisions conflict or the problem is past the model's limits."""
    grid, model = checked_model(network, usage)
    model.check_work(grid.table_length)
    return _with_delays(network, grid, model, _undelayed_costs(network, grid, model, np.arange(network.size)))


class TableReuse:
    """Builds the problems of networks that differ from a given one at one stage, and are nowhere slower."""

    def __init__(self, network: Network, usage: Usage) -> None:
        grid, model = checked_model(network, usage)
        self._usage = usage
        self._start = np.cumsum(grid.table_length) - grid.table_length
        self._length = grid.table_length
        self._costs = _undelayed_costs(network, grid, model, np.arange(network.size))

    def problem(self, changed: Network, stage: int) -> Problem:
        """The same as `build_problem` gives: other stages' tables only lose entries at their ends."""
        grid, model = checked_model(changed, self._usage)
        length = grid.table_length
        # Drawn days can make a queue a day longer, and a merged stage changes the table of its item.
        if np.delete(length > self._length, stage).any() or model.engine.points.is_merged[stage]:
            return build_problem(changed, self._usage)
        before, after = (
            self._costs[ranges(self._start[at], length[at])] for at in (slice(stage), slice(stage + 1, None))
        )
        own = _undelayed_costs(changed, grid, model, np.array([stage]))
        return _with_delays(changed, grid, model, np.concatenate([before, own, after]))


def _undelayed_costs(network: Network, grid: TimeGrid, model: StageCosts, stages: Ints) -> Floats:
    """Those stages' costs at each SI − S if they order at once, one table after another."""
    length = grid.table_length[stages]
    start = np.concatenate([[0], np.cumsum(length)])
    costs = np.empty(start[-1])
    for batch in batches(length):
        stage = np.repeat(stages[batch], length[batch])
        stock = model.stock(stage, ranges(-grid.reach[stages[batch]], length[batch]))
        cost = model.unit_holding_cost[stage] * (stock.safety + stock.early_arrival)
        if not np.isfinite(cost).all():
            name = network.stages[stage[np.isfinite(cost).argmin()]]
            raise NetworkError(
                f"The holding cost of stage {name!r} is not a finite number.",
                "Check its cost, the quantities in which it is used, and the demand and targets it serves.",
                [name],
            )
        costs[start[batch.start] : start[batch.stop]] = np.where(stock.is_allowed, cost, np.inf)
    return costs


def _with_delays(network: Network, grid: TimeGrid, model: StageCosts, costs: Floats) -> Problem:
    """A stage may quote sooner or delay its orders, so each entry becomes the least of
    itself and all after it.
    """
    start = np.concatenate([[0], np.cumsum(grid.table_length)])
    for stage in np.flatnonzero(model.may_gain_by_delay).tolist():
        backwards = costs[start[stage] : start[stage + 1]][::-1]
        np.minimum.accumulate(backwards, out=backwards)
    arcs = network.arcs
    return Problem(arcs.component, arcs.parent, grid.min_service, grid.max_service, -grid.reach, start, costs)
