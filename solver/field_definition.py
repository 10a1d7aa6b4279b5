"""How a field is described. The tables, the checks, the settings and the manual all come from this."""

from dataclasses import dataclass
from math import inf
from typing import Any, Literal, TypeAlias

Kind: TypeAlias = Literal[
    "text", "code", "number", "integer", "flag", "date", "day", "level", "numbers", "integers"
]


@dataclass(frozen=True)
class Range:
    """The numbers that a field takes."""

    at_least: float = -inf
    at_most: float = inf
    above: float = -inf
    below: float = inf

    def excludes(self, value: Any) -> Any:
        """For a number, or for each of an array. NaN is not excluded."""
        return (
            (value < self.at_least) | (value <= self.above) | (value > self.at_most) | (value >= self.below)
        )

    def __str__(self) -> str:
        ends = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        return " and ".join(f"{word} {end:g}" for word, end in ends.items() if abs(end) != inf)


@dataclass(frozen=True)
class Field:
    """One quantity, under the one name that it has in every table, setting and argument."""

    name: str
    kind: Kind
    unit: str
    meaning: str
    allowed: Range = Range()
    default: Any = None
    tolerated: Range | None = None  # what `solve` takes beyond `allowed`, with a warning
    optional: bool = False  # in a table: whether a cell may be empty
    required: bool = False  # in an input table: whether the column must be there
    since: int = 1  # in an input table: the format of the first runs that read it, if that is 3 or later

    @property
    def notation(self) -> str:
        """How a cell is written: as its kind, or for a number as `money`, `days` or `share`."""
        measure = self.unit.partition("/")[0]
        return measure if self.kind == "number" and measure in ("money", "days", "share") else self.kind
