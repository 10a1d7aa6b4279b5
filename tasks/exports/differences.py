"""Where the system that imports an export of levels would not order as the plan does."""

import re
from collections.abc import Iterator
from typing import Final

import pandas as pd

from safetystock.tasks.config.export_options import Export
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.exports.presets import Sheet
from safetystock.tasks.extracts.vocabulary import plain_header
from safetystock.tasks.support.findings import MOST_SINGLED_OUT, Finding
from safetystock.tasks.support.wording import first_few

_LEVELS: Final = {"reorder_point", "base_stock", "safety_stock"}


def lost_lots(export: Export, rows: pd.DataFrame) -> Iterator[Finding]:
    """Of an export with columns of its own."""
    if export.used & _LEVELS and not export.used & {"lot_size", "order_up_to_level"}:
        message = "Its level counts on orders of a whole lot, and the lot is not sent."
        remedy = (
            "Add a column for `lot_size`, or choose a `system`. With smaller orders it can miss its target."
        )
        yield from _about(
            export, rows["stage"][rows["lot_size"] > 1].drop_duplicates(), "export_loses_lot", message, remedy
        )


def differences(export: Export, rows: pd.DataFrame, sheet: Sheet) -> Iterator[Finding]:
    """Of a preset."""
    is_sent = True if sheet.is_sent is None else sheet.is_sent
    steps = rows["lot_size"] * 10**export.decimals
    limits = {
        (
            "The system proposes its orders every day, and the plan places them only on its review days.",
            "Release them on those days. If they go out daily, set its review_period to 1.",
        ): (rows["review_period"] > 1) & is_sent,
        (
            "It has several sources, whose shares are not sent.",
            "Keep the same shares in the system, or send it an export of `orders`.",
        ): (rows["sources"] > 1) & is_sent,
        ("Its lot has more decimals than the export.", "Raise `decimals`."): (
            ((steps - steps.round()).abs() > 1e-6) & is_sent
        ),
    }
    for (message, remedy), which in {**sheet.limits, **limits}.items():
        yield from _about(export, rows["stage"][which], "export_differs", message, remedy)


def read_back(settings: Settings, headers: list[str]) -> str | None:
    """One of those headers that the mapping takes lead times from, if any."""
    read = {
        plain_header(word)
        for table in ("stages", "sources", "lanes")
        for source in settings.sections(table)
        for word in (*re.findall(r"\w+", source.query or ""), *source.columns.get("lead_time", ()))
    }
    return next((header for header in headers if plain_header(header) in read), None)


def _about(
    export: Export, stages: "pd.Series[str]", code: str, message: str, remedy: str
) -> Iterator[Finding]:
    names = stages.tolist()
    message = f"{export.name}: {message}"
    if len(names) <= MOST_SINGLED_OUT:
        yield from (Finding(code, message, remedy, stage=name) for name in names)
    else:
        listed = first_few([repr(name) for name in names], 5)
        yield Finding(code, f"{message} That holds for {listed}.", remedy, value="\n".join(names))
