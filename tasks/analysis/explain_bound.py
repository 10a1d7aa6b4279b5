"""From a stage's forecast to its demand bound, step by step. docs/auditors/levels.md has the same sum."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.forecast import at_spans
from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.network import SPANS
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.placement.workings import planned_engine, workings_of
from safetystock.tasks.analysis.explain_numbers import Calculation, precise


@dataclass(frozen=True)
class BoundComponent:
    """One case of the demand. `exceeds` is its chance to pass the bound; `risk` has the margin too."""

    weight: float
    mean: float
    std: float
    skewness: float
    exceeds: float
    risk: float


class DemandBound:
    """A stage's quantile in the first period. With a monthly rhythm or events, the greatest of them."""

    def __init__(self, solved: PlannedNetwork, demand: DemandProcess, stage: int) -> None:
        self._demand = demand
        self._stage = np.array([stage])
        (workings,) = workings_of(demand, solved.plan, self._stage, 1, is_tuned=False)
        self._found = found = max(workings.quantiles, key=lambda each: each.level.item())
        self.is_split = bool(planned_engine(demand, solved.plan)[0].points.is_split[stage])
        # What its sources' and customers' own times change is added afterwards.
        self._time = (
            f"{precise(found.wait.item())} days for all sources and customers alike"
            if self.is_split and found.is_total.item()
            else "τ"
        )
        self.for_lead_time: float = workings.for_lead_time.item()
        self.level: float = found.level.item()
        self.margin: float = found.margin.item()
        self.mean: float = found.covered.mean.item()
        self.std = float(np.sqrt(found.covered.variance.item()))

    def components(self) -> list[BoundComponent]:
        found = self._found
        weight, mean, variance, third = found.covered.parts
        alike = np.ones(len(weight))
        each = Distribution.of(mean, variance, third, found.covered.count_unit * alike)
        exceeds = each.tail(self.level * alike, np.arange(len(weight)), found.step * alike, 0 * alike)
        skewness = third / np.maximum(variance, 1e-100) ** 1.5
        rows = np.array(
            [
                weight,
                mean,
                np.sqrt(variance),
                skewness,
                exceeds,
                special.ndtr(special.ndtri(exceeds) + self.margin),
            ]
        ).T
        return [BoundComponent(*row) for row in rows[weight > 0].tolist()]

    def calculations(self) -> Iterator[Calculation]:
        demand = self._demand
        stage = self._stage.item()
        if demand.sales.is_forecast[stage] and not demand.orders.sees_orders[stage]:
            yield from self._from_forecast()
        else:
            what = "the orders" if demand.orders.sees_orders[stage] else "the demand"
            yield Calculation("mean of X", f"that of {what} over {self._time}", "", self.mean, "units")
            yield Calculation("std of X", "that of the same", "", self.std, "units")
        z = demand.safety_factor[stage]
        yield Calculation(
            "target", f"Φ(z), where its products give z = {precise(z)}", "", NormalDist().cdf(z), ""
        )
        if self._found.earlier is None:
            risk = "Φ(Φ⁻¹(P(case > y)) + margin)" if self.margin else "P(case > y)"
            rule = f"Σ weight × {risk} ≤ 1 − target"
        else:
            share = "1 − Φ(z + margin)" if self.margin else "1 − target"
            cycle = precise(self._found.cycle_demand.item())
            rule = f"a cycle's new backlog ≤ ({share}) × its demand of {cycle}"
        whole = f" in steps of {precise(step)}" if (step := self._found.step.item()) else ""
        yield Calculation("demand bound", f"the least y{whole} with {rule}", "", self.level, "units")

    def _from_forecast(self) -> Iterator[Calculation]:
        found = self._found
        forecasts = self._demand.network.forecasts
        assert forecasts is not None
        row = forecasts.row[self._stage]
        first_days = found.model.first_days(self._stage, 1)[1]
        _, days, chances, _ = found.model.times(self._stage, found.wait, found.is_total)
        days = np.maximum(days, 0.0)
        starts = np.tile(first_days, (len(days), 1))
        means = self._demand.sales.moments(self._stage.repeat(len(days)), starts, days, days)[0]
        counts = found.model.chances(self._stage.repeat(len(days)), starts, days, len(first_days))
        between = float(np.sqrt(max(chances @ (counts * (means - self.mean) ** 2).sum(axis=1), 0.0)))
        within = float(np.sqrt(max(self.std**2 - between**2, 0.0)))

        windows = f"{len(first_days)} review day{'s' * (len(first_days) > 1)}"
        windows += f" and {len(days)} lead times" * (len(days) > 1)
        windows += ", as far as they end in an event" * bool(np.ptp(counts, axis=1).any())
        yield Calculation(
            "mean of X", f"the forecast m over {self._time}, as a mean over {windows}", "", self.mean, "units"
        )
        time = float(days @ chances)
        unit = self._demand.sales.unit[self._stage.item()]
        yield _at_time("dispersion", unit * forecasts.series.dispersion[row], time)
        yield _at_time("drift", forecasts.series.drift[row], time)
        error = "√(mean over those windows of dispersion × m + (drift × m)²)"
        if forecasts.series.at_stake[row].any():
            yield _at_time("event error", forecasts.series.event_error[row], time)
            error = f"{error[:-1]} + (event error × the units at stake in events)²)"
        yield Calculation("forecast error", error, "", within, "units")
        yield Calculation("swing", "the std of m from window to window", "", between, "units")
        both = f"√({precise(within)}² + {precise(between)}²)"
        yield Calculation("std of X", "√(forecast error² + swing²)", both, self.std, "units")
        yield _at_time(
            "margin on z", forecasts.series.margin_at(row, self._demand.safety_factor[self._stage]), time
        )


def _at_time(quantity: str, by_span: Floats, days: float) -> Calculation:
    value = at_spans(by_span, np.array([days])).item()
    if days in SPANS or not SPANS[0] < days < SPANS[-1]:
        nearest = min(SPANS, key=lambda span: abs(span - days))
        return Calculation(quantity, f"as stored for {nearest} days", "", value, "")
    after = int(np.searchsorted(SPANS, days))
    shorter, longer = SPANS[after - 1 : after + 1]
    low, high = (precise(each) for each in by_span[0, after - 1 : after + 1])
    numbers = f"{low} + ({high} − {low}) × ln({precise(days)}/{shorter}) / ln({longer}/{shorter})"
    return Calculation(quantity, f"between those stored for {shorter} and {longer} days", numbers, value, "")
