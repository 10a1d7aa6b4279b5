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
    money: float  # at stake a year, at all its stages
    message: str | None
    remedy: str | None
    listed: list[dict[str, Any]]

    @property
    def filled(self) -> set[str]:
        """The columns in which the listed findings have something of their own to say."""
        said = {"message": self.message, "remedy": self.remedy}
        names = ("stage", "money_at_stake", "file", "column", "value", *said)
        return {name for name in names if not said.get(name) and any(row[name] for row in self.listed)}


def finding_groups(findings: pd.DataFrame, plan: pd.DataFrame) -> list[FindingGroup]:
    """Warnings first. Kinds that may bear on every stage lead, and the others go by the money at stake."""
    findings = findings.merge(plan[["stage", "name"]], "left", "stage")
    groups = [
        FindingGroup(
            str(code),
            str(severity),
            len(rows),
            int(rows.loc[rows["set_aside"], "count"].sum()),
            # A product's stake includes its components', so the sum could pass the whole.
            min(
                float(rows.drop_duplicates("stage")["money_at_stake"].sum()),
                float(plan["holding_cost"].sum()),
            ),
            _shared(rows["message"]),
            _shared(rows["remedy"]),
            records(rows.head(MAX_LISTED)),
        )
        for (severity, code), rows in findings.groupby(["severity", "code"])
    ]
    return sorted(groups, key=_rank)


def _rank(group: FindingGroup) -> tuple[bool, bool, float, int, int]:
    of_stages = group.listed[0]["money_at_stake"] is not None
    return group.severity != "warning", of_stages, -group.money, -group.rows_set_aside, -group.size


def _shared(texts: "pd.Series[str]") -> str | None:
    return texts.iloc[0] if texts.nunique() == 1 and not texts.hasnans else None
