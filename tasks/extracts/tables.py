"""The six input tables and their columns, defined once."""

from dataclasses import dataclass
from math import inf
from typing import Final, Literal, TypeAlias

Kind: TypeAlias = Literal["text", "code", "number", "money", "days", "share", "date", "flag", "level"]
TEXT_KINDS: Final = ("text", "code")
NUMBER_KINDS: Final = ("number", "money", "days", "share")


@dataclass(frozen=True)
class Column:
    """A `required` column must be there, with a value in every row unless it `may_be_empty`."""

    name: str
    kind: Kind
    required: bool = False
    may_be_empty: bool = False
    at_least: float = -inf
    above: float = -inf
    at_most: float = inf
    below: float = inf

    @property
    def allowed(self) -> str:
        """The range in words."""
        ends = {"at least": self.at_least, "above": self.above, "at most": self.at_most, "below": self.below}
        return " and ".join(f"{word} {end:g}" for word, end in ends.items() if abs(end) != inf)


@dataclass(frozen=True)
class Table:
    """A history has a `dated_by` column, and may lose a few bad rows. Other tables may not."""

    name: str
    columns: tuple[Column, ...]
    subject: tuple[str, ...] = ("stage",)  # what a row is about
    dated_by: str | None = None

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def identifiers(self) -> list[str]:
        """Those that every row must have."""
        return [
            each.name
            for each in self.columns
            if each.kind == "text" and each.required and not each.may_be_empty
        ]

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]


_STAGE: Final = Column("stage", "text", required=True)
_UNIT: Final = Column("unit", "code")
_CURRENCY: Final = Column("currency", "code")
_PROMISE: Final = (
    Column("demand_mean", "number", at_least=0),
    Column("demand_std", "number", at_least=0),
    Column("service_level", "share", at_least=0.5, below=1),
    Column("safety_factor", "number", at_least=0, at_most=8),
    Column("fill_rate", "share", at_least=0.5, below=1),
    Column("max_service_time", "days", at_least=0),
)

BOM: Final = Table(
    "bom",
    (
        Column("parent", "text", required=True, may_be_empty=True),  # `level` can stand in for it
        Column("level", "level"),
        Column("component", "text", required=True, may_be_empty=True),
        Column("quantity", "number"),
        Column("parent_quantity", "number", above=0),
        Column("scrap_rate", "share", at_least=0, below=1),
        _UNIT,
        Column("valid_from", "date"),
        Column("valid_to", "date"),
    ),
    subject=("parent",),
)
STAGES: Final = Table(
    "stages",
    (
        _STAGE,
        Column("name", "text"),
        Column("cost", "money", at_least=0),
        Column("unit_value", "money", at_least=0),
        _CURRENCY,
        _UNIT,
        Column("lead_time", "days", at_least=0),
        Column("lead_time_std", "days", at_least=0),
        *_PROMISE,
        Column("min_service_time", "days", at_least=0),
        Column("hold_stock", "flag"),
        Column("review_period", "days", at_least=1),
        Column("lot_size", "number", at_least=0),
        Column("holding_rate", "share", at_least=0, at_most=5),
        Column("current_safety_stock", "number", at_least=0),
    ),
)
RECEIPTS: Final = Table(
    "receipts",
    (
        _STAGE,
        Column("order_date", "date", required=True),
        Column("receipt_date", "date", required=True),
        Column("quantity", "number", required=True),
        Column("amount", "money"),  # negative on a reversal
        Column("unit_cost", "money", at_least=0),
        _UNIT,
        _CURRENCY,
    ),
    dated_by="receipt_date",
)
LEAD_TIMES: Final = Table(
    "lead_times",
    (
        _STAGE,
        Column("days", "days", required=True, at_least=0),
        Column("probability", "share", required=True, at_least=0, at_most=1),
    ),
)
DEMAND: Final = Table(
    "demand",
    (
        _STAGE,
        Column("date", "date", required=True),
        Column("quantity", "number", required=True),
        Column("customer", "text"),
        _UNIT,
    ),
    dated_by="date",
)
CUSTOMERS: Final = Table(
    "customers",
    (_STAGE, Column("customer", "text", required=True), *_PROMISE),
    subject=("stage", "customer"),
)

TABLES: Final = {table.name: table for table in (BOM, STAGES, RECEIPTS, LEAD_TIMES, DEMAND, CUSTOMERS)}
