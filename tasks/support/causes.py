"""Findings as a planner meets them: one entry for each cause, with the one thing to do about it."""

import re
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np
import pandas as pd

from safetystock.tasks.support.finding_codes import NOTES, WARNINGS
from safetystock.tasks.support.wording import counted, label

# These say that customers are not getting their service, which comes before any doubt about an input.
MISSES: Final = frozenset(
    {"bounds_missed", "closure_missed", "lead_time_missed", "overall_missed"}
    | {"scorecard_missed", "target_missed", "tuning_missed"}
)
# One finding speaks for some stages, and has no bearing on the others.
OF_SOME_STAGES: Final = frozenset({"fractional_levels", "order_due_later"})
# The remedy of each such finding names its own column, table, figure or likely spelling.
REMEDY_HAS_NAMES: Final = frozenset(
    {"lookalike_stages", "manual_level_short", "out_of_range", "overall_missed", "overlapping_files"}
    | {"placeholder", "read_by_meaning", "unknown_closure", "unknown_item", "unknown_site"}
    | {"unread_column", "unread_file", "unreadable_value", "working_days"}
)
_COLUMNS: Final = ["severity", "code", "stage", "message", "remedy", "count", "set_aside", "money_at_stake"]
_ON_SEVERITY: Final = re.compile(r" (?:Only a note|A note|A warning|For a snapshot)\b.*")


@dataclass(frozen=True)
class Cause:
    """Texts put the names of tables and settings in backticks, as messages do."""

    key: str  # no other cause of the same findings has it
    code: str  # of its first finding
    codes: tuple[str, ...]
    severity: str
    title: str
    statement: str  # true of all its findings
    remedy: str | None  # None only for a note
    remedies_differ: bool  # so that each finding's own adds a name or a figure to that
    rows: tuple[int, ...]  # positions in the findings, most at stake first
    stages: int  # that its findings name in `stage`
    money: float  # the holding cost a year that depends on those stages, or 0 if it is not known
    rows_set_aside: int
    is_routine: bool  # whether those rows were left out by design, and not for a fault

    @property
    def size(self) -> int:
        return len(self.rows)

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.extent})" if self.extent else self.title

    @property
    def extent(self) -> str:
        """Such as "3 stages, 40 rows set aside". It is empty for one finding about no stage."""
        parts = [counted(self.stages, "stage")] * (self.stages > 0)
        parts += [f"{self.size:,} cases"] * (self.size > max(self.stages, 1))
        return ", ".join(
            parts + [f"{counted(self.rows_set_aside, 'row')} set aside"] * (self.rows_set_aside > 0)
        )

    @property
    def is_warning(self) -> bool:
        return self.severity == "warning"


class _Wording(NamedTuple):
    title: str
    statement: str
    remedy: str | None


def causes(findings: pd.DataFrame, whole_cost: float | None = None) -> list[Cause]:
    """Most urgent first. No cause has more money at stake than the plan's `whole_cost`."""
    table = findings.reindex(columns=_COLUMNS).reset_index(drop=True)
    table = table.assign(
        remedy=table["remedy"].astype("str").fillna(""),
        money_at_stake=table["money_at_stake"].astype(float),
        aside=table["count"].where(table["set_aside"].eq(True), 0),
    )
    table = table.sort_values("money_at_stake", ascending=False, kind="stable")
    groups = _groups(table)
    entries = Counter(group[:2] for group in groups)
    seen: Counter[tuple[str, str]] = Counter()
    ranked = []
    for (severity, name, _), places in sorted(groups.items()):
        own = table.iloc[np.sort(np.concatenate(places))]
        seen[severity, name] += 1
        is_split = entries[severity, name] > 1
        key = f"{severity}-{name}" + f"-{seen[severity, name]}" * is_split
        cause = _cause(key, own, _wording(name, own, is_split), whole_cost)
        ranked.append((_rank(cause, own), cause))
    return [cause for _, cause in sorted(ranked, key=lambda each: each[0])]


def warning_causes(findings: pd.DataFrame, whole_cost: float | None = None) -> list[Cause]:
    return [cause for cause in causes(findings, whole_cost) if cause.is_warning]


def things_to_look_into(found: Sequence[Cause]) -> str:
    """How warnings are counted for people."""
    count = sum(cause.is_warning for cause in found)
    return f"{counted(count, 'thing') if count else 'nothing'} to look into"


def first_case(findings: pd.DataFrame, cause: Cause) -> str:
    """The finding with most at stake, after its stage."""
    first = findings.iloc[cause.rows[0]]
    return (
        f"{first['stage']}: {first['message']}" if isinstance(first["stage"], str) else str(first["message"])
    )


def _groups(table: pd.DataFrame) -> dict[tuple[str, str, str], list[Any]]:
    """The places in `table` of each severity, shared cause or code, and remedy that sets an entry apart."""
    kinds: dict[Any, Any] = table.groupby(["severity", "code", "remedy"], observed=True).indices
    shared = {kind: _shared_cause(*kind) for kind in kinds}
    members = Counter(name for name, _ in {(name, kind[1]) for kind, name in shared.items()})
    groups: dict[tuple[str, str, str], list[Any]] = {}
    for (severity, code, remedy), places in kinds.items():
        name = shared[severity, code, remedy]
        if name and members[name] > 1:
            group = severity, name, ""
        else:
            group = severity, code, "" if code in REMEDY_HAS_NAMES else remedy
        groups.setdefault(group, []).append(places)
    return groups


def _shared_cause(severity: str, code: str, remedy: str) -> str | None:
    if severity != "warning":
        return None
    for name, cause in _words()["shared"].items():
        if code in cause["codes"] and cause.get("if_remedy_has", "") in remedy:
            return str(name)
    return None


def _wording(name: str, own: pd.DataFrame, is_split: bool) -> _Wording:
    if shared := _words()["shared"].get(name):
        return _Wording(shared["title"], shared["statement"], shared["remedy"])
    title, *general = _words()["codes"].get(name, [label(name)])
    is_warning = own["severity"].iloc[0] == "warning"
    title = title if is_warning else _words()["notes"].get(name, title)
    message, remedy = own["message"].iloc[0], own["remedy"].iloc[0]
    statement = _ON_SEVERITY.sub("", WARNINGS.get(name) or NOTES.get(name) or message)
    if is_split and own["message"].nunique() == 1:
        statement = message
    if own["remedy"].nunique() > 1 or (is_warning and not remedy):
        remedy = general[0] if general else remedy
    return _Wording(title, statement, remedy or None)


def _cause(key: str, own: pd.DataFrame, wording: _Wording, whole_cost: float | None) -> Cause:
    severity, aside = str(own["severity"].iloc[0]), int(own["aside"].sum())
    money = float(own.drop_duplicates("stage")["money_at_stake"].sum())
    return Cause(
        key=key,
        code=str(own["code"].iloc[0]),
        codes=tuple(own["code"].unique()),
        severity=severity,
        title=wording.title,
        statement=wording.statement,
        remedy=wording.remedy,
        remedies_differ=bool(own["remedy"].nunique() > 1 and own["code"].isin(REMEDY_HAS_NAMES).all()),
        rows=tuple(own.index.tolist()),
        stages=own["stage"].nunique(),
        # A product's stake includes its components', so the sum could pass the whole.
        money=money if whole_cost is None else min(money, whole_cost),
        rows_set_aside=aside,
        is_routine=severity != "warning" and aside > 0,
    )


def _rank(cause: Cause, own: pd.DataFrame) -> tuple[bool, bool, bool, float, int, int]:
    """After the misses come those about no one stage, as they may bear on all."""
    is_of_stages = cause.code in OF_SOME_STAGES or bool(own["stage"].notna().all())
    is_miss = not MISSES.isdisjoint(cause.codes)
    return not cause.is_warning, not is_miss, is_of_stages, -cause.money, -cause.rows_set_aside, -cause.size


@cache
def _words() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
