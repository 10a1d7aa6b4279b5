"""What the policies start from on one planning date."""

from dataclasses import dataclass

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import Network
from safetystock.solver.orders.position import RealStock
from safetystock.solver.orders.proposals import propose
from safetystock.solver.orders.stocks import Stocks
from safetystock.solver.plan import Plan
from safetystock.solver.simulation.opening import Opening
from safetystock.solver.simulation.projected_target import projection_of
from safetystock.solver.simulation.projection import Projection
from safetystock.solver.structure.usage import product_usage
from safetystock.tasks.backtest.cases import Case
from safetystock.tasks.orders.opening import real_stock_of
from safetystock.tasks.runs.run import Step

_REMEDY = "Give `stock` a `date`, with a count of the day before each planning date, or choose a --date."


@dataclass(frozen=True)
class Start:
    """Without `real` every stage opens with its level on hand."""

    demand: DemandProcess
    projection: Projection
    real: RealStock | None

    @staticmethod
    def of(step: Step, network: Network, plan: Plan, from_stock: bool) -> "Start":
        demand = DemandProcess(network, product_usage(network))
        real = real_stock_of(step, demand, plan, _REMEDY) if from_stock else None
        return Start(demand, projection_of(demand, plan), real)

    def projection_for(self, case: Case) -> Projection:
        """The other policies order up to their levels."""
        return self.projection if case.policy == "plan" else Projection.none()

    def opening(self, case: Case, plan: Plan) -> Opening | None:
        """After the orders that this `plan` would have placed that night."""
        if self.real is None:
            return None
        return propose(Stocks(self.demand, plan), self.real, self.projection_for(case)).opening
