"""The findings, a group for each kind."""

from dataclasses import dataclass
from typing import Any, Final

import pandas as pd

MAX_LISTED: Final = 50


@dataclass(frozen=True)
class FindingGroup:
    """`message` and `remedy` are None unless all the findings agree on them."""

    code: str
    severity: str
    size: int
    rows_set_aside: int
    message: str | None
    remedy: str | None
    listed: list[dict[Any, Any]]


def finding_groups(findings: pd.DataFrame) -> list[FindingGroup]:
    """Warnings first, and among them the kinds that left rows out."""
    groups = [
        FindingGroup(
            str(code),
            str(severity),
            len(rows),
            int(rows.loc[rows["set_aside"], "count"].sum()),
            _shared(rows["message"]),
            _shared(rows["remedy"]),
            records(rows.head(MAX_LISTED)),
        )
        for (severity, code), rows in findings.groupby(["severity", "code"])
    ]
    return sorted(groups, key=lambda group: (group.severity != "warning", -group.rows_set_aside, -group.size))


def records(table: pd.DataFrame) -> list[dict[Any, Any]]:
    """Its rows for a template, with None for an empty cell."""
    cells = table.to_numpy(object, na_value=None)
    return [dict(zip(table.columns, row, strict=True)) for row in cells]


def _shared(texts: "pd.Series[str]") -> str | None:
    return texts.iloc[0] if texts.nunique() == 1 and not texts.hasnans else None
