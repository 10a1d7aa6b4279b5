"""The values that each argument may take, and the error for any other."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import cast

from safetystock.solver.errors import NetworkError


@dataclass(frozen=True)
class Range:
    """The numbers that a field takes, both ends included."""

    wording: str
    low: float
    high: float = 1e100

    def check(self, value: object, field: str, stage: str = "") -> float:
        if (
            isinstance(value, Real)
            and not isinstance(value, bool)
            and self.low <= cast(float, value) <= self.high
        ):
            return float(value)
        raise refusal(stage, field, f"is {value!r}", f"Give {self.wording}.")


NOT_NEGATIVE = Range("a finite number, 0 or more", 0.0)
POSITIVE = Range("a finite number above 0", 1e-100)
LIMIT = Range("a number, 0 or more, or math.inf for no limit", 0.0, math.inf)
SHARE = Range("a share above 0 and below 1, such as 0.95", 1e-12, 1 - 1e-12)
SAFETY_FACTOR = Range("a number of standard deviations from 0 to 10", 0.0, 10.0)
REVIEW_PERIOD = Range("a number of days, 1 or more", 1.0)
PROBABILITY = Range("probabilities from 0 to 1", 0.0, 1.0)
CORRELATION = Range("a number from -1 to 1", -1.0, 1.0)


def refusal(stage: str, field: str, fault: str, remedy: str) -> NetworkError:
    subject = f"The {field} of stage {stage!r}" if stage else field
    return NetworkError(f"{subject} {fault}.", remedy, [stage] if stage else [], field)


def whole_number(value: object, field: str, least: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) < 2**63:
        return int(value)
    raise refusal("", field, f"is {value!r}", f"Give a whole number, {least:,} or more and below 2⁶³.")
