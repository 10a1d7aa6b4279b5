"""The headline of a run's stock, and the first rows of its three lists."""

from typing import TYPE_CHECKING, Any, Final

from safetystock.flows.cli.terminal import cell, print_table, say
from safetystock.tasks.support.wording import figure

if TYPE_CHECKING:
    import pandas as pd

    from safetystock.tasks.runs.result import RunResult

ROWS_SHOWN: Final = 5
# Each list's headers, by column.
_ORDERS: Final = {
    "kind": "Kind",
    "supplier": "From",
    "quantity": "Quantity",
    "due_date": "Due",
    "value": "Value",
}
_RUNNING_OUT: Final = {
    "stockout_date": "Runs out",
    "stockout_chance": "Chance",
    "on_hand": "On hand",
    "on_order": "On order",
    "proposed": "To order",
}
_TOO_MUCH: Final = {"excess": "Too much", "excess_value": "Value", "days_to_plan": "Days to use up"}


def print_order_lists(result: "RunResult") -> None:
    from safetystock.tasks.report.order_lists import cautions, headline, order_lists

    if not (lists := order_lists(result, lambda artifact: result.table(artifact.name))):
        return
    say(f"\n{headline(result)}", "bold")
    for caution in cautions(result, lists):
        say(caution, "yellow")
    _print_list("What to order", lists.orders, _ORDERS)
    short = lists.suppliers[lists.suppliers["below_minimum"] > 0]
    for supplier, gap in short[["supplier", "below_minimum"]].head(ROWS_SHOWN).to_numpy():
        say(f"The order to {supplier} is {figure(gap)} below its min_order_value.")
    if len(short) > ROWS_SHOWN:
        say(f"So are those to {len(short) - ROWS_SHOWN:,} more, in supplier_orders.")
    _print_list("What will run out", lists.running_out, _RUNNING_OUT)
    _print_list("What there is too much of", lists.too_much.round({"days_to_plan": 0}), _TOO_MUCH)


def _print_list(title: str, rows: "pd.DataFrame", headers: dict[str, str]) -> None:
    from safetystock.tasks.report.tables import records

    if rows.empty:
        say(f"\n{title}: nothing.")
        return
    first = rows.head(ROWS_SHOWN)
    say(
        f"\n{title}" + f" ({ROWS_SHOWN} of {len(rows):,}; plan.xlsx has all)" * (len(rows) > ROWS_SHOWN) + ":"
    )
    headers = {"stage": "Stage"} | headers | ({"doubt": "In doubt"} if first["doubt"].notna().any() else {})
    left = [place for place, name in enumerate(headers) if rows[name].dtype.kind != "f"]
    cells = ([_cell(name, row[name]) for name in headers] for row in records(first))
    print_table(list(headers.values()), cells, left)


def _cell(name: str, value: Any) -> str:
    if value is None:
        return "idle" * (name == "days_to_plan")
    if name.endswith("_date"):
        return f"{value:%Y-%m-%d}"
    return f"{value:.0%}" if name == "stockout_chance" else cell(value)
