"""The findings, a group for each kind."""

from dataclasses import dataclass
from typing import Any, Final

import pandas as pd

from safetystock.tasks.report.tables import records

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
    listed: list[dict[str, Any]]

    @property
    def filled(self) -> set[str]:
        """The columns in which the listed findings have something of their own to say."""
        said = {"message": self.message, "remedy": self.remedy}
        names = ("stage", "file", "column", "value", *said)
        return {name for name in names if not said.get(name) and any(row[name] for row in self.listed)}


def finding_groups(findings: pd.DataFrame, plan: pd.DataFrame) -> list[FindingGroup]:
    """Warnings first, and among them the kinds that left rows out. Within a kind, costly stages first."""
    findings = findings.merge(plan[["stage", "name", "holding_cost"]], "left", "stage").sort_values(
        "holding_cost", ascending=False, kind="stable"
    )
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


def _shared(texts: "pd.Series[str]") -> str | None:
    return texts.iloc[0] if texts.nunique() == 1 and not texts.hasnans else None
