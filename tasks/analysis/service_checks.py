"""Step 7's tests of the plan's service, on a sample of a large network, and the fill rates that follow."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.solver.network import Family
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage
from safetystock.tasks.analysis.customer_service import write_customer_service
from safetystock.tasks.analysis.held_out import write_held_out
from safetystock.tasks.demand.past import have_history, read_past
from safetystock.tasks.parts.network_parts import NetworkParts, usage_among
from safetystock.tasks.plans.pricing import Priced
from safetystock.tasks.runs.run import Step

if TYPE_CHECKING:
    from safetystock.solver.allocation.history import History


@dataclass
class ServiceChecks:
    """Its `works` may be done side by side. `fill_rates` comes after them."""

    parts: NetworkParts
    usage: Usage
    priced: Priced

    def __post_init__(self) -> None:
        self._sample, self._stands_for = self.parts.sampled()
        self._usage = usage_among(self.usage, self._sample)
        self._plan = self.priced.plan.take(self._sample)
        self._history: History | None = None
        self._simulated: Floats = np.full(self.parts.bare.size, np.nan)

    @property
    def works(self) -> list[Callable[[Step], dict[str, Any]]]:
        """Each gives some of the run's figures."""
        return [self._on_history, self._on_drawn_days]

    def _on_history(self, step: Step) -> dict[str, Any]:
        network = self.parts.network(self._sample)
        past = earlier = None
        if not network.is_priced[network.demands.family != Family.NONE].all():
            past = read_past(step, self.parts.stages[self._sample], network.demands.family)
        if past is not None:
            from safetystock.solver.allocation.history import History
            from safetystock.solver.forecasting.past_plans import held_out_plans

            earlier = held_out_plans(network, self._usage, past)
            if earlier is not None and not self.parts.bare.is_priced.any():
                self._history = History(network, self._usage, self._plan, earlier)
        return write_held_out(step, network, self._usage, self._plan, earlier, self._stands_for)

    def _on_drawn_days(self, step: Step) -> dict[str, Any]:
        network = self.parts.network(self._sample)
        figures, self._simulated[self._sample] = write_customer_service(
            step, network, self._usage, self._plan, self._stands_for
        )
        return figures

    @property
    def is_calibrated(self) -> bool:
        return self._history is not None and bool(self._history.is_tried.any())

    def fill_rates(self, step: Step) -> pd.DataFrame:
        """The rows of FILL_RATES, by the stages' places."""
        from safetystock.solver.allocation.calibration import Stocks
        from safetystock.solver.allocation.fill_rates import on_real_demand, without_expediting

        network = self.parts.bare
        demand = self.priced.demand
        unit = self.parts.unit_weight
        at = self._sample
        short = self.priced.short
        if not network.is_priced.any():
            # A stage that was sure to be sampled says nothing of the others, unless all were.
            weight = unit * demand
            weight[at] *= np.maximum(self._stands_for - 1, 1e-9)
            short = without_expediting(network, self.usage, short, self._simulated, weight)
        if (history := self._history) is not None and self.is_calibrated:
            of_stock = np.bincount(StockPoints(network).holder, demand, network.size).astype(np.float64)
            weight = unit[at] * self._stands_for
            stocks = Stocks(weight, of_stock[at], np.zeros(len(at), np.int64), history.covered_days)
            fitted = have_history(step, self.parts.stages)
            short = on_real_demand(network, self.priced.plan, short, stocks, history, at, fitted)
        columns = {
            "stage": self.parts.stages,
            "demand": demand,
            "weight": unit * demand,
            "fill_rate": 1 - short,
        }
        return pd.DataFrame(columns)[demand > 0]
