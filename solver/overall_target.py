"""What a company asks of its whole network, and what each point of service would cost it."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Final, Literal, TypeAlias

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.errors import NetworkError

ServiceWeight: TypeAlias = Literal["value", "units"]
OVERALL_TARGETS: Final = ("overall_fill_rate", "stock_budget", "shortage_cost")
# The safety factor that the stock is placed for, at products whose level an overall target then sets.
PLACING_FACTOR: Final = NormalDist().inv_cdf(0.95)


@dataclass(frozen=True)
class OverallTarget:
    """A fill rate for each `group` of stages, or a budget, or else the stages' shortage costs.

    A group whose fill rate is NaN has none. Where groups are `segments`, the last is all the rest.
    """

    group: Ints
    fill_rates: Floats
    segments: tuple[str, ...] = ()
    budget: float | None = None
    by_units: bool = False

    @staticmethod
    def of(
        segment: Sequence[str | None],
        shortage_cost: Floats,
        *,
        overall_fill_rate: float | Mapping[str, float] | None,
        stock_budget: float | None,
        service_weight: ServiceWeight,
    ) -> "OverallTarget":
        """The first two are by stage. Raises a NetworkError for two targets at once."""
        given = overall_fill_rate is not None, stock_budget is not None, shortage_cost.any()
        if (
            len(names := [name for name, is_given in zip(OVERALL_TARGETS, given, strict=True) if is_given])
            > 1
        ):
            raise NetworkError(
                f"Both {names[0]} and {names[1]} are given, and each decides how much stock there is.",
                "Keep one. The table `service_curve` of its plan gives the fill rate at each value of stock.",
                field=names[0],
            )
        by_units = service_weight == "units"
        if not isinstance(overall_fill_rate, Mapping):
            rates = np.array([overall_fill_rate], np.float64)
            return OverallTarget(np.zeros(len(segment), np.int64), rates, (), stock_budget, by_units)
        places = {name: place for place, name in enumerate(overall_fill_rate)}
        group = np.array([places.get(name or "", len(places)) for name in segment], np.int64)
        rates = np.array([*overall_fill_rate.values(), np.nan], np.float64)
        return OverallTarget(group, rates, tuple(places), stock_budget, by_units)

    @property
    def name(self) -> str:
        return "shortage_cost" if self.by_cost else "stock_budget" if self.budget else "overall_fill_rate"

    @property
    def by_cost(self) -> bool:
        return self.budget is None and bool(np.isnan(self.fill_rates).all())

    def check_segments(self, known: Collection[str]) -> None:
        """A misspelt segment would leave its stages without their target."""
        for name in (name for name in self.segments if name not in known):
            near = [each for each in known if each.casefold() == name.casefold()]
            near += difflib.get_close_matches(name, known, n=1, cutoff=0.5)
            remedy = "Give some stages that `segment`, or set abc_classes = true for the segments A, B and C."
            raise NetworkError(
                f"The overall_fill_rate names the segment {name!r}, which no stage with demand is in.",
                f"Did you mean {near[0]!r}?" if near else remedy,
                field="overall_fill_rate",
            )

    def reaches(self, shortage_cost: Floats) -> Bools:
        """The stages that it is for, unless they have a target of their own."""
        if self.by_cost:
            return shortage_cost > 0
        return np.asarray(~np.isnan(self.fill_rates[self.group]) | (self.budget is not None))


@dataclass(frozen=True)
class ServiceCurve:
    """By rising fill rate. The plan itself is the point `own`."""

    fill_rate: Floats
    stock_value: Floats
    total_cost: Floats
    own: int
