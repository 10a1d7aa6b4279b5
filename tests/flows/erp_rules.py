"""Each ERP system's ordering rule, as its manual or source states it, and a stock that lives by one.

It shares no code with the package. A rule takes a row of the export, and gives the lead time that the row
sends, if any, and the quantity to order from a position.
"""

import math

import numpy as np

TABLE = "(Reorder level based on Warehouse)"


def in_multiples(units, multiple, rounded=math.ceil):
    return multiple * rounded(round(units / multiple, 9)) if multiple else units


def sap(row, books):
    """PD keeps the safety stock after all requirements. V1 nets those of customers, and VB none."""
    wanted = {
        "PD": float(row["EISBE"]) - books.position + books.forecast(float(row["PLIFZ"])),
        "V1": float(row["MINBE"]) - books.position,
        "VB": float(row["MINBE"]) - books.position - books.owed_after(0),
    }[row["DISMM"]]
    assert row["DISLS"] == "EX"
    return in_multiples(max(wanted, 0), float(row["BSTRF"]))


def dynamics(row, books):
    """Min/Max, met at today's date plus the procurement time."""
    assert (row["COVERAGEMETHOD"], row["ISPROCUREMENTLEADTIMEOVERRIDDEN"]) == ("MinMax", "Yes")
    days = int(row["PROCUREMENTLEADTIMEDAYS"])
    projected = books.position + books.owed_after(days) - books.forecast(days)
    is_low = projected < float(row["MINIMUMONHANDINVENTORYQUANTITY"])
    return is_low * (float(row["MAXIMUMONHANDINVENTORYQUANTITY"]) - projected)


def odoo(row, books, version=19):
    least, most = float(row["product_min_qty"]), float(row["product_max_qty"])
    forecast = books.position + books.owed_after(books.lead_time)
    rounded = math.floor if version == 18 and most else math.ceil
    return (forecast < least) * in_multiples(
        max(least, most) - forecast, float(row.get("qty_multiple", 0)), rounded
    )


def erpnext(row, books):
    level, quantity = float(row[f"Re-order Level {TABLE}"]), float(row[f"Re-order Qty {TABLE}"])
    return (books.position <= level) * max(quantity, level - books.position)


def tryton(row, books):
    forecast = books.position + books.owed_after(books.lead_time)
    return (forecast < float(row["min_quantity"])) * (float(row["target_quantity"]) - forecast)


class Books:
    """One bought item. Customers order whole units, which are due `service_time` days later."""

    def __init__(self, mean, std, lead_time, service_time, review_period, nets_forecast=False):
        self.mean, self.std, self.nets_forecast = mean, std, nets_forecast
        self.lead_time, self.service_time, self.review_period = lead_time, service_time, review_period
        self.position, self.asked = 0.0, []

    def owed_after(self, days):
        return sum(self.asked[len(self.asked) - self.service_time + days :])

    def forecast(self, days):
        """The days whose orders are on the books have consumed theirs."""
        return self.nets_forecast * self.mean * max(days - self.service_time, 0)

    def live_by(self, rule, days=30_000, requests_daily=False):
        """Its fill rate, and its orders. Proposals are released on review days; `requests_daily` add up."""
        demand = np.random.default_rng(8).normal(self.mean, self.std, days).round().clip(0)
        arriving = np.zeros(days + self.lead_time)
        requested = 0.0
        for day, units in enumerate(demand.tolist()):
            self.asked.append(units)
            self.position -= units
            is_review = day % self.review_period == 0
            more = rule(self) if is_review or requests_daily else 0.0
            self.position += more
            requested += more
            if is_review:
                arriving[day + self.lead_time], requested = requested, 0.0
        due = np.append(np.zeros(self.service_time), demand)[:days]
        late = np.minimum(np.cumsum(due - arriving[:days]).clip(0), due)
        return 1 - late[100:].sum() / due[100:].sum(), arriving[arriving > 0]
