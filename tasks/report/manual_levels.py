"""Manual levels as the report and `explain` put them."""

from typing import Any, Final

import pandas as pd

from safetystock.tasks.report.tables import records
from safetystock.tasks.schema.artifacts.manual_levels import EXPIRED, IN_FORCE, LATER, UNUSED
from safetystock.tasks.support.wording import figure, percent, signed

_ENDS: Final = (("from", "from_date"), ("until", "to_date"))
_STATES: Final = {IN_FORCE: "In force", LATER: "To come", UNUSED: "Not yet in the plan", EXPIRED: "Expired"}


def manual_rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows of MANUAL_LEVELS by state, with the widest miss first. Each gains `status` and `dates`."""
    order = table.assign(
        state=table["state"].map(list(_STATES).index), over=table["least_service"] - table["target"]
    ).sort_values(["state", "over"], kind="stable")
    rows = records(table.loc[order.index])
    for row in rows:
        ends = [f"{word} {day:%Y-%m-%d}" for word, name in _ENDS if (day := row[name])]
        row |= {"status": _STATES[row["state"]], "dates": " ".join(ends) or "with no end"}
    return rows


def manual_statement(row: dict[str, Any]) -> str:
    """Of one of those rows."""
    author = f", by {row['by']}" if row["by"] else ""
    text = f"{row['status']}: a manual level of {figure(row['safety_stock'])} {row['dates']}{author}"
    text += f" ({row['file']}, row {row['row']})."
    if row["service"] is not None:
        target = "" if row["target"] is None else f", for a target of {percent(row['target'])}"
        text += f" It gives a {row['measure'].replace('_', ' ')} of {percent(row['service'])}{target}."
    if row["extra_cost"] is not None:
        text += f" It changes the plan's cost by {signed(row['extra_cost'])} a year."
    return f"{text} The reason: {row['reason']}"
