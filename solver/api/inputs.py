"""A network as people write it down: stages by name, and the arcs between them."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import date

from safetystock.solver.fields import DEFAULTS
from safetystock.solver.network import Distribution


@dataclass(frozen=True)
class Demand:
    """Independent demand a day, with at most one target. Without one, that of `solve` applies.

    `std` is needed for every distribution but the Poisson, whose mean fixes it.
    """

    mean: float
    std: float | None = None
    _: KW_ONLY
    distribution: Distribution = "normal"
    service_level: float | None = None
    safety_factor: float | None = None
    fill_rate: float | None = None


@dataclass(frozen=True)
class Stage:
    """A place where stock can be held. Times are calendar days.

    `lead_time` (t) is a number, normally distributed if it has a `lead_time_std`, or a mapping from days to
    their probability. `cost` (c) is the value added to a unit; `unit_value` (C), given in its place, is the
    whole value. `max_service_time` (Ω), `holding_rate` and `whole_units` default to those of `solve`, the
    first only at a stage with demand. `capacity` is in units a day. `review_day` is a weekday, such as
    "Thursday", or any date on which the stage reviews. `shortage_cost`, `min_fill_rate` and `lost_sales`
    default to those of `solve` too, and `segment` is for its `overall_fill_rate`.
    """

    name: str
    _: KW_ONLY
    lead_time: float | Mapping[float, float]
    cost: float | None = None
    unit_value: float | None = None
    lead_time_std: float = DEFAULTS["lead_time_std"]
    demand: Demand | None = None
    min_service_time: float = DEFAULTS["min_service_time"]
    max_service_time: float | None = None
    hold_stock: bool = DEFAULTS["hold_stock"]
    review_period: float = DEFAULTS["review_period"]
    lot_size: float = DEFAULTS["lot_size"]
    holding_rate: float | None = None
    capacity: float | None = None
    min_safety_stock: float = DEFAULTS["min_safety_stock"]
    max_safety_stock: float | None = None
    whole_units: bool | None = None
    review_day: str | date | None = None
    shortage_cost: float | None = None
    min_fill_rate: float | None = None
    lost_sales: bool | None = None
    segment: str | None = None


@dataclass(frozen=True, kw_only=True)
class Arc:
    """One unit of `parent` takes `quantity` (φ) units of `component`."""

    parent: str
    component: str
    quantity: float = 1.0
