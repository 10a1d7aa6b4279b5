"""The registry of the fields that the model knows. tasks/schema/fields.py adds those that only files have."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.field_definition import Field, Range

FROM_ZERO: Final = Range(at_least=0)
POSITIVE: Final = Range(above=0)
SHARE: Final = Range(0, 1)
_TARGET: Final[dict[str, Any]] = {"allowed": Range(0.5, below=1), "tolerated": Range(above=0, below=1)}
# 2001-01-01, in days since 1970: reviews are counted from it, and a weekday stands for its date in that week.
FIRST_MONDAY: Final = 11_323
WEEKDAYS: Final = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
DAYS_A_YEAR: Final = 365.25
SERVICE_TARGETS: Final = ("service_level", "safety_factor", "fill_rate")


def _policy(*definition: Any, since: int = 1) -> Any:
    return dataclasses.field(metadata={"field": replace(Field("", *definition), since=since)})


@dataclass(frozen=True)
class Policies:
    """What planners decide for each stage: its kind, unit, meaning, range and default.

    Each is thereby a column of `stages`, `stage_master`, `vertices` and `plan`, and is checked by `solve`.
    """

    holding_rate: Floats = _policy(
        "number", "share/year", "The cost of holding stock, as a share of value.", Range(0, 5), 0.2, FROM_ZERO
    )
    min_service_time: Floats = _policy(
        "number", "days", "The shortest service time to quote.", FROM_ZERO, 0.0
    )
    max_service_time: Floats = _policy("number", "days", "Ω: the longest one to quote.", FROM_ZERO, 0.0)
    hold_stock: Bools = _policy("flag", "", "Whether the stage may hold safety stock.", Range(), True)
    review_period: Floats = _policy("number", "days", "R: the time between its orders.", Range(1), 1.0)
    lot_size: Floats = _policy("number", "units", "It orders multiples of this, unless 0.", FROM_ZERO, 0.0)
    capacity: Floats = _policy(
        "number", "units/day", "The most that it can start in a day.", POSITIVE, np.inf
    )
    min_safety_stock: Floats = _policy("number", "units", "It holds at least this much.", FROM_ZERO, 0.0)
    max_safety_stock: Floats = _policy("number", "units", "It holds at most this much.", FROM_ZERO, np.inf)
    whole_units: Bools = _policy("flag", "", "Whether its levels are whole numbers.", Range(), False)
    review_day: Floats = _policy("day", "", "A weekday or any date of a review.", Range(), "Monday", since=3)
    shortage_cost: Floats = _policy(
        "number",
        "money/unit",
        "The cost of a unit that is not served on time, unless 0.",
        FROM_ZERO,
        0.0,
        since=3,
    )
    min_fill_rate: Floats = _policy(
        "number",
        "share",
        "An overall target leaves it at least this fill rate.",
        Range(0, below=1),
        0.0,
        since=3,
    )
    lost_sales: Bools = _policy(
        "flag", "", "Whether customers who find nothing go away.", Range(), False, since=3
    )


POLICIES: Final = {
    each.name: replace(each.metadata["field"], name=each.name) for each in dataclasses.fields(Policies)
}
_OTHERS: Final = (
    Field("quantity", "number", "units", "φ: units of the component in one unit of the parent.", POSITIVE),
    Field("cost", "number", "money/unit", "c: the value that the stage adds.", FROM_ZERO),
    Field("unit_value", "number", "money/unit", "C itself, as an ERP's standard cost is.", FROM_ZERO),
    Field("cumulative_cost", "number", "money/unit", "C: its cost plus that of its components."),
    Field("lead_time", "number", "days", "t: the mean time it needs once its inputs are there.", FROM_ZERO),
    Field("lead_time_std", "number", "days", "Its standard deviation; 0 if fixed.", FROM_ZERO, 0.0),
    Field("probability", "number", "share", "The chance of that lead time.", SHARE),
    Field("demand_mean", "number", "units/day", "μ: the mean of the stage's independent demand.", FROM_ZERO),
    Field("demand_std", "number", "units/day", "σ: the standard deviation of one day of it.", FROM_ZERO),
    Field("correlation", "number", "", "Between two stages' daily demands.", Range(-1, 1)),
    Field("service_level", "number", "share", "Target cycle service level.", default=0.95, **_TARGET),
    Field(
        "safety_factor", "number", "", "z: the same as a normal quantile.", Range(0, 8), None, Range(0, 10)
    ),
    Field("fill_rate", "number", "share", "Target share of demand that is met on time.", **_TARGET),
    Field("overall_fill_rate", "number", "share", "The fill rate to give from the least stock.", **_TARGET),
    Field("stock_budget", "number", "money", "The value on hand to give the best fill rate from.", POSITIVE),
    Field("time_step", "number", "days", "Service times are multiples of this many days.", POSITIVE, 1.0),
    Field("time_limit", "number", "s", "Seconds of search; then the best plan is taken.", FROM_ZERO, 300.0),
)
MODEL_FIELDS: Final[dict[str, Field]] = POLICIES | {field.name: field for field in _OTHERS}
DEFAULTS: Final = {name: field.default for name, field in MODEL_FIELDS.items()}


def day_number(text: str) -> float:
    """Days since 1970, from what `day_text` gives."""
    return (
        FIRST_MONDAY + WEEKDAYS.index(text)
        if text in WEEKDAYS
        else float(np.datetime64(text, "D").astype(int))
    )


def day_text(day: float) -> str:
    """A date, or the weekday that it stands for."""
    return (
        WEEKDAYS[int(day) - FIRST_MONDAY]
        if 0 <= day - FIRST_MONDAY < 7
        else str(np.datetime64(int(day), "D"))
    )


def with_defaults(stated: Mapping[str, Floats], settings: Mapping[str, Any], sells: Bools) -> Policies:
    """Each NaN gives way to the setting of that name, or else to the field's default.

    Only stages that `sell` get a limit on their service time that way. Elsewhere it is infinite.
    """
    defaults = {**DEFAULTS, **settings}
    defaults["review_day"] = day_number(defaults["review_day"])
    defaults["max_service_time"] = np.where(sells, defaults["max_service_time"], np.inf)
    columns: dict[str, Any] = {}
    for name, field in POLICIES.items():
        values = np.where(np.isnan(stated[name]), np.asarray(defaults[name], np.float64), stated[name])
        columns[name] = values > 0 if field.kind == "flag" else values
    return Policies(**columns)
