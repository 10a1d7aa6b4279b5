"""What step 7 makes of the real stock. Without a `stock` table these have no rows."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact


def _units(name: str, meaning: str) -> Field:
    return Field(name, "number", "units", meaning)


def _money(name: str, meaning: str) -> Field:
    return Field(name, "number", "money", meaning)


_RISK = (
    Field(
        "stockout_date?",
        "date",
        "",
        "The first day on which it is expected to be out, if the next review's order cannot come by then.",
    ),
    Field("stockout_chance", "number", "share", "The chance of being out, on the worst of those days."),
)
_LABELS = (
    Field("doubt?", "text", "", "The code of a finding that makes its position uncertain."),
    "name? item? site? unit?",
)

POSITIONS = Artifact(
    "positions",
    "Each stock that is known, against its plan, at the close of the day before `as_of`. A customer's or a "
    "source's stage is a part of its item's.",
    "stage",
    _units("on_hand", "What is there and can be used, reserved or not."),
    _units("on_order", "What open orders bring in time."),
    _units("inventory_position", "On hand and on order, less what is `committed`."),
    _units("overstock", "The position above `order_up_to_level`."),
    _units("understock", "The position below `reorder_point`."),
    _money("on_hand_value", "At the cumulative cost, as are the next two."),
    _money("overstock_value", "The value of the overstock."),
    _money("understock_value", "The value of the understock."),
    *_RISK,
    Field("next_review", "date", "", "The `as_of` of the first run in which it orders: this one, or later."),
    _units("reorder_point", "The plan's, with those of its customers' and sources' stages."),
    _units("order_up_to_level", "Likewise."),
    _units("committed", "`backlog` and `for_orders`, or what is `reserved` if that is more."),
    _units("reserved", "As counted."),
    _units("backlog", "What customers are owed within the time that the stock covers."),
    _units("for_orders", "What open transfers and production have yet to take from it."),
    _units("blocked", "What is there and cannot be used."),
    _units("due_later", "What open orders bring too late to count."),
    _units("since_count", "What is taken to have come, less what has gone, since an older count."),
    _units("requested", "What the stages below order from it in this run."),
    _units("expected_loss?", "With `lost_sales`: what it is expected to lose before an order arrives."),
    _units("held_back", "What it therefore orders less than up to its level. It can be negative."),
    _units("proposed", "The sum of its rows in `orders`."),
    Field("days_of_cover?", "number", "days", "How long the position lasts at its mean demand."),
    _money("freed_value", "The overstock that demand will use up, after filling the stages below."),
    _money("idle_value", "The overstock that has no demand."),
    _money("to_buy_value", "The cost that it must add to reach its level, and to fill the stages below."),
    Field("days_to_plan?", "number", "days", "Until either is done. Empty for idle stock."),
    *_LABELS,
    since=3,
)

PROJECTED_STOCK = Artifact(
    "projected_stock",
    "Each stock of `positions` from day to day, with today's orders, until the next review's order can come.",
    "stage",
    Field("date", "date", "", "The first is the day before `as_of`."),
    _units("known_moves", "What orders bring, less what is committed. The first includes the stock on hand."),
    _units("expected_demand", "What is expected to fall due on top of that."),
    _units("projected_stock", "What is left at the day's close. Below 0, what is missing."),
    key="stage date",
    since=3,
)

ORDERS = Artifact(
    "orders",
    "What to order now, the most urgent first. A stage has a row for each source, and others for parts "
    "that have to wait for a stage above.",
    "stage",
    _units("quantity", "In the stage's own unit."),
    Field("order_date", "date", "", "The day before `as_of`, at whose close it is placed."),
    Field("due_date", "date", "", "The first day whose demand it serves."),
    Field("supplier?", "text", "", "The supplier, if one is known; or the site that sends a transfer."),
    _money("value", "At the cumulative cost by this source: for a purchase, its price."),
    Field("reason", "text", "", "Why so much, in one line."),
    Field("kind", "text", "", "`purchase`, `transfer` or `production`."),
    Field("start_date", "date", "", "The day at whose close it is shipped or its work begins."),
    "from_site?",
    Field("waits_for?", "text", "", "The stage that lacks the stock for this part to start on time."),
    *_RISK,
    *_LABELS,
    key="",
    since=3,
)

SUPPLIER_ORDERS = Artifact(
    "supplier_orders",
    "The purchases in `orders` by supplier, the largest first. Those without a known supplier share a row.",
    "supplier?",
    Field("lines", "integer", "", "How many."),
    _money("value", "Their sum."),
    "min_order_value?",
    _money("below_minimum", "By how much they fall short of that, or 0."),
    Field("due_next?", "text", "", "The lines that are due next and would fill that, with their quantities."),
    key="",
    since=3,
)
