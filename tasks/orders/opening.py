"""A run's real stock, for a simulation to open at."""

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.orders.position import RealStock
from safetystock.solver.orders.stocks import Stocks
from safetystock.solver.plan import Plan
from safetystock.tasks.orders.real_stock import counted_stock
from safetystock.tasks.orders.ways import stage_labels
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.support.errors import Fault, InputError


def real_stock_of(source: ArtifactSource, demand: DemandProcess, plan: Plan, remedy: str) -> RealStock:
    """Of the whole network. The `remedy` is for a run in which no stage's stock is known."""
    lines = source.read(STOCK_LINES)
    if not (lines["kind"] == "on_hand").any():
        raise InputError(Fault("There is no count of the stock to open at.", remedy))
    labels = stage_labels(source, demand.network.arcs)
    return counted_stock(lines, labels, Stocks(demand, plan), source.settings.as_of).real
