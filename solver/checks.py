"""Holding an argument against its field in the registry, and the error for one that does not fit."""

import math
import warnings
from datetime import date
from numbers import Integral, Real
from typing import Any

import numpy as np

from safetystock.solver.errors import NetworkError
from safetystock.solver.fields import MODEL_FIELDS, WEEKDAYS, day_number

# For these, math.inf means that there is none.
_LIMITS = ("max_service_time", "time_limit", "capacity", "max_safety_stock")


def review_day_of(value: object, stage: str) -> float:
    """In days since 1970, from a date or the English name of a weekday."""
    if isinstance(value, date):
        return float(value.toordinal() - date(1970, 1, 1).toordinal())
    if isinstance(value, str) and value.capitalize() in WEEKDAYS:
        return day_number(value.capitalize())
    raise refusal(stage, "review_day", f"is {value!r}", 'Give a weekday, such as "Thursday", or a date.')


def checked(value: Any, name: str, stage: str = "") -> float:
    """The value as a number, if the field of that name takes it. What files would refuse gets a warning."""
    field = MODEL_FIELDS[name]
    if field.kind == "flag":
        if isinstance(value, bool | np.bool_):
            return float(value)
        raise refusal(stage, name, f"is {value!r}", "Give True or False.")
    example = f", such as {field.default or 0.95:g}" * (field.notation == "share")
    remedy = f"Give a finite number that is {field.allowed}{example}."
    given: Any = value
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if is_number and name in _LIMITS and given == math.inf:
        return math.inf
    if not (is_number and abs(given) <= 1e100) or (field.tolerated or field.allowed).excludes(given):
        raise refusal(stage, name, f"is {value!r}", remedy)
    if field.allowed.excludes(given):
        # The same words for every stage, so that Python shows them once.
        warnings.warn(f"A {name} of {given:g} is used, but is probably a mistake. {remedy}", stacklevel=2)
    return float(given)


def refusal(stage: str, field: str, fault: str, remedy: str) -> NetworkError:
    subject = f"The {field} of stage {stage!r}" if stage else field
    return NetworkError(f"{subject} {fault}.", remedy, [stage] if stage else [], field)


def whole_number(value: object, field: str, least: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) < 2**63:
        return int(value)
    raise refusal("", field, f"is {value!r}", f"Give a whole number, {least:,} or more and below 2⁶³.")
