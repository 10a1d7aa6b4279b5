"""The input tables, and which fields each has."""

from dataclasses import replace
from typing import Final

from safetystock.solver.field_definition import Field, Range
from safetystock.solver.fields import FROM_ZERO, POLICIES, POSITIVE
from safetystock.tasks.schema.fields import columns

TEXT_KINDS: Final = ("text", "code")
# They say what is there today, and have no bearing on the network or its levels.
STOCK_TABLES: Final = ("stock", "open_orders", "backlog")
# They say what moves demand, and may have a row for each stage and week.
DRIVER_TABLES: Final = ("events", "prices")
PRICES: Final = ("cost", "unit_value", "unit_cost")
# Parts of a row's `quantity`, which are scaled and converted with it.
QUANTITY_PARTS: Final = ("reserved", "blocked", "received", "shipped")


class Table:
    """A history has a `dated_by` column, and may lose a few bad rows. Other tables may not.

    A `*` before a name marks a column that must be there, with a value in each row unless a `?` follows.
    `subject` names the columns that say what a row is about, and `narrowed_by` those that add to it where
    they are given. A table of quantities by `date` may be wide. `since` is the first format that reads it,
    if that is 3 or later.
    """

    def __init__(
        self,
        name: str,
        *entries: str | Field,
        subject: str = "stage",
        narrowed_by: str = "site",
        dated_by: str = "",
        since: int = 1,
    ) -> None:
        self.narrowed_by, self.since = narrowed_by, since
        self.name, self.subject, self.dated_by = name, tuple(subject.split()), dated_by
        self.may_be_wide = dated_by == "date"
        required = [word.strip("*?") for entry in entries for word in str(entry).split() if word[0] == "*"]
        listed = columns(*(entry.replace("*", "") if isinstance(entry, str) else entry for entry in entries))
        self.columns = tuple(
            replace(field, required=field.required or field.name in required) for field in listed
        )
        self.names = [column.name for column in self.columns]
        # Those that every row must have.
        self.identifiers = [
            c.name for c in self.columns if c.kind == "text" and c.required and not c.optional
        ]

    def __getitem__(self, name: str) -> Field:
        return self.columns[self.names.index(name)]


def _quantity(meaning: str, required: bool = True) -> Field:
    """Of any sign: the steps say what a negative one means."""
    return Field("quantity", "number", "units", meaning, required=required)


def _part(name: str, meaning: str) -> Field:
    return Field(name, "number", "units", f"The part of `quantity` that {meaning}.", FROM_ZERO)


_DEMAND_AND_TARGET: Final = "demand_mean demand_std service_level safety_factor fill_rate"
_TERMS: Final = "lead_time lead_time_std share priority currency valid_from valid_to review_day"
_TABLES: Final = (
    Table(
        "bom",
        "*parent? level *component?",  # `level` can stand in for `parent`
        _quantity("How much of the component, for one parent or for `parent_quantity`.", required=False),
        "parent_quantity scrap_rate unit valid_from valid_to site share substitute_group priority",
        subject="parent",
    ),
    Table(
        "stages",
        f"*stage name cost unit_value currency unit lead_time lead_time_std {_DEMAND_AND_TARGET}",
        *POLICIES,
        "current_safety_stock site segment like like_factor shelf_life",
    ),
    Table(
        "lanes",
        "*from_site *to_site",
        Field("stage", "text", "", "The item. If empty, all that are not made or bought at `to_site`."),
        Field("cost", "number", "money/unit", "What moving one unit adds to its value.", FROM_ZERO, 0.0),
        _TERMS,
        Field(
            "like", "text", "", "For a new `to_site`: the site whose items and histories it borrows.", since=3
        ),
        "like_factor",
        subject="to_site",
        narrowed_by="stage",
    ),
    Table(
        "sources",
        "*stage *supplier site",
        Field("cost", "number", "money/unit", "The price, or the value that making it adds.", FROM_ZERO),
        f"unit {_TERMS} min_order_value",
        Field("min_quantity", "number", "units", "The least order for this price.", FROM_ZERO, since=3),
    ),
    Table(
        "receipts",
        "*stage *order_date *receipt_date",
        _quantity("How much arrived; negative on a reversal."),
        "amount unit_cost unit currency supplier site",
        dated_by="receipt_date",
    ),
    Table("lead_times", "*stage *days *probability site supplier"),
    Table(
        "demand", "*stage *date", _quantity("How much was ordered."), "customer unit site", dated_by="date"
    ),
    Table(
        "forecast",
        "*stage *date",
        Field(
            "quantity", "number", "units", "How much is expected in that period.", FROM_ZERO, required=True
        ),
        "made_on customer unit site",
        Field("end_date", "date", "", "The last day of the period that begins on `date`.", since=3),
        dated_by="date",
    ),
    Table(
        "customers", f"*stage *customer {_DEMAND_AND_TARGET} max_service_time site", subject="stage customer"
    ),
    Table("stockouts", "*stage *from_date *to_date? site"),
    Table(
        "stock",
        "*stage",
        _quantity("How much is there, with what is reserved or blocked."),
        "site",
        _part("reserved", "is promised to an order"),
        _part("blocked", "cannot be used"),
        Field("date", "date", "", "The day at whose close it was counted. If empty, the day before `as_of`."),
        "unit",
        Field("expiry_date", "date", "", "The last day on which the batch can be used."),
        since=3,
    ),
    Table(
        "open_orders",
        "*stage",
        _quantity("How much was ordered, with what has been received."),
        Field("due_date?", "date", "", "The day on which it is to arrive.", required=True),
        "site from_site supplier order",
        _part("received", "has arrived"),
        "unit",
        _part("shipped", "has left the sender, with what has arrived"),
        since=3,
    ),
    Table(
        "backlog",
        "*stage",
        _quantity("How much customers have ordered that is not yet shipped."),
        "site",
        Field("due_date", "date", "", "The day on which it is to be shipped."),
        "unit",
        since=3,
    ),
    Table(
        "events",
        Field("event", "text", "", "Its kind, such as leaflet. Each kind has one effect.", required=True),
        Field("from_date", "date", "", "Its first day.", required=True),
        Field("to_date", "date", "", "Its last day. If empty, it lasts one day."),
        Field("stage", "text", "", "The item or stage. If empty, all."),
        Field("site", "text", "", "The site. If empty, all."),
        Field("size", "number", "share", "How large it is, such as the depth of a discount.", default=1.0),
        Field("uplift", "number", "share", "What it adds, if stated: 0.5 is half as much again.", Range(-1)),
        Field("made_on", "date", "", "When it became known. If empty, it counts as planned long before."),
        subject="event from_date",
        narrowed_by="stage site",
        since=3,
    ),
    Table(
        "prices",
        "*stage",
        Field("from_date", "date", "", "The first day on which it holds, until the next.", required=True),
        Field("price?", "number", "money/unit", "What customers pay.", required=True),
        "site currency",
        Field("made_on", "date", "", "When it became known. If empty, on `from_date`."),
        subject="stage from_date",
        since=3,
    ),
    Table(
        "successors",
        "*stage",
        Field("successor", "text", "", "The item that takes over its demand.", required=True),
        Field(
            "from_date", "date", "", "The first day on which the demand is the successor's.", required=True
        ),
        "site",
        Field("quantity", "number", "", "New units for one old.", POSITIVE, 1.0),
        Field(
            "share",
            "number",
            "share",
            "The part of the old demand that goes to it.",
            Range(above=0, at_most=1),
            1.0,
        ),
        Field("made_on", "date", "", "When this was decided. A run as of an earlier day does not know it."),
        since=3,
    ),
    Table(
        "closures",
        Field("from_date", "date", "", "The first day on which it is closed.", required=True),
        Field("to_date", "date", "", "The last such day.", required=True),
        "stage site supplier",
        Field("made_on", "date", "", "When it became known. If empty, a look back has always known it."),
        since=3,
    ),
    Table(
        "manual_levels",
        "*stage",
        Field("safety_stock", "number", "units", "What the stage is to hold.", FROM_ZERO, required=True),
        "*reason site",
        Field("from_date", "date", "", "The level's first day. If empty, it holds already."),
        Field("to_date", "date", "", "Its last day. If empty, it has no end."),
        "by",
        since=3,
    ),
)
TABLES: Final = {table.name: table for table in _TABLES}
