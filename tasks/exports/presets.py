"""What each ERP system is sent, so that its own rule orders as the plan does.

docs/engineers/erp.md states each rule and its source. A preset also says where its system cannot follow.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.levels.other_rules import shift_of_trigger, span_to_maximum
from safetystock.tasks.config.export_options import Export
from safetystock.tasks.exports.rounding import rounded
from safetystock.tasks.extracts.vocabulary import CALENDAR_DAYS
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.orders.ways import PRODUCTION, PURCHASE, TRANSFER


@dataclass(frozen=True)
class Sheet:
    """Columns by header. `limits` has the stages that differ from the plan, by a message and a remedy."""

    columns: Mapping[str, Any]
    lead_times: Mapping[str, Any] = field(default_factory=dict)
    limits: Mapping[tuple[str, str], "pd.Series[bool]"] = field(default_factory=dict)
    is_sent: "pd.Series[bool] | None" = None


class Rules:
    """The plan's ordering rule for each of `rows`, in multiples of the export's last decimal."""

    def __init__(self, export: Export, rows: pd.DataFrame) -> None:
        self.export = export
        self.rows = rows
        self.step = 10.0**-export.decimals
        self.mean = numbers(rows["pooled_demand_mean"])
        self.std = numbers(rows["pooled_demand_std"])
        self.days = numbers(rows["planned_lead_time"])
        self.lot = rounded(export, numbers(rows["lot_size"].fillna(0.0)))
        self.has_lot = pd.Series(self.lot > self.step, rows.index)
        level = numbers(rows["reorder_point"])
        if export.method == "mrp":
            # The system itself covers the forecast, from the last order on its books to the lead time.
            level = np.maximum(
                level - self.mean * np.maximum(self.days - numbers(rows["service_time"]), 0.0), 0.0
            )
        self.minimum = rounded(export, level)
        review = numbers(rows["review_period"])
        span = span_to_maximum(self.lot, self.mean * review, self.std * np.sqrt(review), self.step)
        self.maximum = self.minimum + span

    def of_kind(self, kind: str, values: Any, otherwise: Any) -> Any:
        return np.where(self.rows["kind"] == kind, values, otherwise)

    def broken_lots(self, remedy: str) -> dict[tuple[str, str], "pd.Series[bool]"]:
        return {
            (
                "Its orders are about a lot each, and give the plan's service, but are no whole lots.",
                remedy,
            ): self.has_lot
        }


def sap(rules: Rules) -> Sheet:
    """V1 nets customer orders, which VB does not. It needs a reorder point above 0, so PD stands in at 0."""
    rows = rules.rows
    by_point = (rules.minimum > 0) & (rules.export.method != "mrp")
    reserve = np.minimum(rounded(rules.export, numbers(rows["safety_stock"])), rules.minimum)
    columns = {
        "MATNR": rows["item"],
        "WERKS": rows["site"],
        "DISMM": np.where(by_point, "V1", "PD"),
        "MINBE": rules.minimum * by_point,
        "EISBE": np.where(by_point, reserve, rules.minimum),
        "DISLS": "EX",
        "BSTRF": rules.lot,
    }
    is_made = rows["kind"] == PRODUCTION
    working_days = np.ceil((rules.days / CALENDAR_DAYS).round(9))
    return Sheet(columns, {"PLIFZ": rules.days * ~is_made, "DZEIT": working_days * is_made})


def dynamics(rules: Rules) -> Sheet:
    rows = rules.rows
    columns = {
        "ITEMNUMBER": rows["item"],
        "COVERAGESITEID": rows["site"],
        "ARECOVERAGEGROUPSETTINGSOVERRIDDEN": "Yes",
        "COVERAGEMETHOD": "MinMax",
        "MINIMUMONHANDFULFILLMENTMETHOD": "TodaysDateTime",
        "MINIMUMONHANDINVENTORYQUANTITY": rules.minimum,
        "MAXIMUMONHANDINVENTORYQUANTITY": rules.maximum,
    }
    times = {}
    # The entity's own spelling of the first flag lacks two letters.
    for kind, name, short in (
        (PURCHASE, "PROCUREMENT", "PROCUMENT"),
        (TRANSFER, "TRANSFER", ""),
        (PRODUCTION, "PRODUCTION", ""),
    ):
        times[f"IS{name}LEADTIMEOVERRIDDEN"] = rules.of_kind(kind, "Yes", "No")
        times[f"{name}LEADTIMEDAYS"] = rules.of_kind(kind, rules.days, 0.0)
        times[f"IS{short or name}LEADTIMEUSINGWORKINGDAYS"] = "No"
    return Sheet(
        columns, times, rules.broken_lots("Enter its lot as the multiple in its default order settings.")
    )


def odoo(rules: Rules) -> Sheet:
    """Up to version 17 a multiple rounds up, and in 18 down. From 19 on it is a packaging, and no number."""
    rows = rules.rows
    version = rules.export.version
    name = (rows["item"] + "_" + rows["site"]).str.replace(r"\s", "_", regex=True)
    columns = {
        "id": "__import__.safetystock_" + name,
        "product_id": rows["item"],
        "location_id": rows["site"] + "/Stock",
        "trigger": np.where(rows["review_period"] > 1, "manual", "auto"),
        "product_min_qty": rules.minimum,
        "product_max_qty": rules.maximum,
    }
    limits = _without_lead_times(rules)
    if version is None or version > 18:
        remedy = "Leave its multiple empty. Up to Odoo 18, give the export a `version` to have it sent."
        return Sheet(columns, limits=limits | rules.broken_lots(remedy))
    room = np.maximum(rules.lot - rules.step, 0.0) * (version == 18)
    return Sheet(
        columns | {"product_max_qty": rules.minimum + room, "qty_multiple": rules.lot}, limits=limits
    )


def erpnext(rules: Rules) -> Sheet:
    """An item's further warehouses are rows without its ID. A level needs a quantity: at least a step."""
    rows = rules.rows
    lot = np.maximum(rules.lot, rules.step)
    level = np.maximum(rules.minimum + shift_of_trigger(lot, rules.mean, rules.std, rules.step), 0.0)
    is_first = ~rows["item"].duplicated()
    table = "(Reorder level based on Warehouse)"
    kinds = {PURCHASE: "Purchase", TRANSFER: "Transfer", PRODUCTION: "Manufacture"}
    columns = {
        "ID": rows["item"].where(is_first),
        f"Request for {table}": rows["site"],
        f"Material Request Type {table}": rows["kind"].map(kinds),
        f"Re-order Level {table}": level,
        f"Re-order Qty {table}": lot,
    }
    bought = rows["planned_lead_time"].where(rows["kind"] != TRANSFER).groupby(rows["item"]).transform("max")
    limits = {
        (
            "A day's demand can exceed its lot, and the request is then no whole number of lots.",
            "Round such a request up when you order.",
        ): rules.has_lot & (rules.lot < rules.mean + 3 * rules.std),
        (
            "It quotes a service time, but a transfer request reserves nothing, so it reorders late.",
            "Set its max_service_time to 0.",
        ): rows["sends"] & (rows["service_time"] > 0),
    }
    return Sheet(columns, {"Lead Time in days": bought.where(is_first)}, limits)


def tryton(rules: Rules) -> Sheet:
    rows = rules.rows
    is_bought = rows["kind"] == PURCHASE
    columns = {
        "product": rows["item"],
        "location": rows["site"],
        "type": "purchase",
        "min_quantity": rules.minimum,
        "target_quantity": rules.maximum,
    }
    limits = rules.broken_lots(
        "Order the fewest whole lots that bring it to its minimum."
    ) | _without_lead_times(rules)
    limits = {words: stages & is_bought for words, stages in limits.items()}
    message = (
        "It is not bought, and only an order point for purchases orders as the plan does. It has no row."
    )
    return Sheet(columns, {}, limits | {(message, "Send it an export of `orders`."): ~is_bought}, is_bought)


def _without_lead_times(rules: Rules) -> dict[tuple[str, str], "pd.Series[bool]"]:
    """The system nets what is due within its own lead time, which is no part of the rule."""
    message = "It quotes more than its own lead time, so the system would see its customers' orders too late."
    remedy = "Give it the `planned_lead_time` there, which an export's `columns` can name."
    rows = rules.rows
    is_late = (rows["service_time"] > rows["own_lead_time"]) & (rules.days > rows["own_lead_time"])
    return {(message, remedy): is_late}


PRESETS: Final[dict[str, Callable[[Rules], Sheet]]] = {
    each.__name__: each for each in (sap, dynamics, odoo, erpnext, tryton)
}
