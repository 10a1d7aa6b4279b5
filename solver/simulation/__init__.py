"""What service a plan gives when demand and lead times are drawn, or replayed, day by day."""

from safetystock.solver.model.draws import ReplayedDemand
from safetystock.solver.simulation.measures import Estimate, Targets
from safetystock.solver.simulation.run import Simulation, simulate

__all__ = ["Estimate", "ReplayedDemand", "Simulation", "Targets", "simulate"]
