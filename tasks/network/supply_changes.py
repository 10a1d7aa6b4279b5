"""Receipts whose lead times are not those of the next order: call-offs, and those of an earlier supplier."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding, about_rows

FEWEST_CALL_OFFS: Final = 4
CALL_OFF_DAYS: Final = 60  # from the first delivery of an order to its last
# Lead times have changed if their mean did by this factor, and by this many days.
CHANGE_FACTOR: Final = 1.5
CHANGE_DAYS: Final = 5
CHANGE_EVIDENCE: Final = 6.0  # as a t statistic


def without_former_suppliers(step: Step, lines: pd.DataFrame) -> pd.DataFrame:
    """A supplier is former if it never ran beside the present ones, and they have had `min_receipts`."""
    named = lines[lines["supplier"].notna()]
    several = named[named.groupby("stage")["supplier"].transform("nunique") > 1]
    former = []
    for stage, own in several.groupby("stage"):
        spans = own.groupby("supplier")["order_date"].agg(["min", "max"])
        present = spans[spans["max"] >= spans["min"].max()]
        now = own["supplier"].isin(present.index)
        replaced = (spans["max"].drop(present.index) <= present["min"].min()).all()
        if now.all() or not replaced or own["order_date"][now].nunique() < step.settings.min_receipts:
            continue
        before, after = own["days"][~now].mean(), own["days"][now].mean()
        if _differ(before, after):
            message = (
                f"The supplier seems to have changed to {', '.join(present.index)}, whose deliveries take "
                f"{after:.3g} days. The earlier ones took {before:.3g}, and do not count."
            )
            remedy = "If you still order from both, list the supplier's column under `ignore`."
            step.note(about_rows(own[~now].assign(stage=stage), "former_supplier", message, remedy))
            former += own.index[~now].tolist()
    return lines.drop(former)


def note_misleading_receipts(step: Step, receipts: pd.DataFrame, master: pd.DataFrame) -> None:
    """For the stages that take their lead time from them."""
    lines = receipts[master["lead_time"].reindex(receipts["stage"]).isna().to_numpy()]
    orders = lines.groupby(["stage", "order_date"])["days"]
    first, last = orders.transform("min"), orders.transform("max")
    call_offs = (orders.transform("nunique") >= FEWEST_CALL_OFFS) & (
        last - first >= np.maximum(CALL_OFF_DAYS, 2 * first)
    )
    remedy = "Give each call-off's own date as order_date, or enter the lead_time in `stages`."
    for _, own in lines[call_offs].groupby("stage"):
        message = (
            f"{len(own)} receipts share an order date with others, and took from {own['days'].min():g} to "
            f"{own['days'].max():g} days, as call-offs against a blanket order do. "
            "That overstates the lead time and its spread."
        )
        step.note(about_rows(own, "blanket_order", message, remedy, set_aside=False))

    fewest, rest = step.settings.min_receipts, lines[~lines["stage"].isin(lines["stage"][call_offs])]
    rest = rest[rest.groupby("stage")["days"].transform("size") >= 2 * fewest].sort_values(
        ["stage", "order_date"], kind="stable"
    )
    days, dates = rest["days"].to_numpy(), rest["order_date"].to_numpy("datetime64[D]")
    for stage, at in rest.groupby("stage").indices.items():
        if change := _step_in(days[at], fewest):
            place, before, after = change
            message = (
                f"Orders before {dates[at][place]} took {before:.3g} days, and later ones {after:.3g}, "
                "as after a change of supplier. The plan mixes both, and takes the difference for chance."
            )
            remedy = (
                "Add a `supplier` column, leave the old receipts out, or enter the lead_time in `stages`."
            )
            step.note(Finding("lead_time_changed", message, remedy, str(stage)))


def _differ(one: float, other: float) -> bool:
    return max(one, other) >= max(CHANGE_FACTOR * min(one, other), min(one, other) + CHANGE_DAYS)


def _step_in(days: np.ndarray, fewest: int) -> tuple[int, float, float] | None:
    """The best split into earlier and later, with their means, if it explains most of the spread."""
    count, split = len(days), np.arange(fewest, len(days) - fewest + 1)
    total = np.cumsum(days)[split - 1]
    before, after = total / split, (days.sum() - total) / (count - split)
    between = (before - after) ** 2 * split * (count - split) / count
    best = int(between.argmax())
    within = count * days.var() - between[best]
    clear = between[best] > max(within, CHANGE_EVIDENCE**2 * within / (count - 2))
    return (
        (int(split[best]), before[best], after[best])
        if clear and _differ(before[best], after[best])
        else None
    )
