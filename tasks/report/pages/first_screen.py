"""The two questions that a report opens with: what must I do today, and is the plan working?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Final, Literal, TypeAlias

from safetystock.tasks.report.order_lists import OrderLists, cautions
from safetystock.tasks.report.pages.record_listings import entry_titles
from safetystock.tasks.report.pages.rendering import address
from safetystock.tasks.report.pages.service_checks import Check
from safetystock.tasks.report.pages.service_listings import MISSED
from safetystock.tasks.report.service_statement import NAMED_STAGES
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.support.causes import Cause
from safetystock.tasks.support.wording import counted, figure

LISTED_CAUSES: Final = 3
# Among many stages a few always miss. From this share of them on, the plan is not working.
MANY_MISSES: Final = 0.1

Tone: TypeAlias = Literal["good", "plain", "warning", "bad"]


@dataclass(frozen=True)
class Entry:
    """A line that links to where it is dealt with. It names the first of its `stages`."""

    tone: Tone
    title: str
    link: str
    advice: str = ""
    stages: Sequence[str] = ()

    @property
    def named(self) -> Sequence[str]:
        return self.stages[:NAMED_STAGES]


def to_do(tables: RunTables, checks: Sequence[Check], found: Sequence[Cause]) -> list[Entry]:
    lists = tables.lists
    told = {check.code for check in checks if check.missed}
    warnings = [cause for cause in found if cause.is_warning and not told.issuperset(cause.codes)]
    titles = entry_titles(found)
    entries = [
        *(_of_stock(tables, lists) if lists else ()),
        *map(_of_misses, (c for c in checks if c.missed)),
    ]
    for cause in warnings[:LISTED_CAUSES]:
        stages = tables.findings["stage"].iloc[list(cause.rows)].dropna().unique().tolist()
        link = address(cause.key, "findings", cause=titles[cause.key])
        entries.append(Entry("warning", cause.title, link, cause.remedy or "", stages))
    if others := warnings[LISTED_CAUSES:]:
        entries.append(Entry("warning", f"{counted(len(others), 'more thing')} to look into", "#findings"))
    return sorted(entries, key=lambda entry: entry.tone != "bad")


def _of_stock(tables: RunTables, lists: OrderLists) -> Iterator[Entry]:
    figures = tables.summary
    if count := len(lists.running_out):
        advice = "Today's orders come too late. Ask for a quicker delivery, or move stock."
        stages = lists.running_out["stage"].tolist()
        yield Entry("bad", f"{counted(count, 'stage')} will run out", "#running-out", advice, stages)
    doubts = list(cautions(figures, lists))
    if count := len(lists.orders):
        purchases = [f"Purchases come to {figure(figures.purchase_value)}."] * bool(figures.purchase_value)
        yield Entry("plain", f"Place {counted(count, 'order')}", "#orders", " ".join(purchases + doubts))
    else:
        yield Entry("plain" if doubts else "good", "Nothing is to be ordered", "#stock", " ".join(doubts))
    if count := len(lists.too_much):
        advice = f"It is worth {figure(lists.too_much['excess_value'].sum())}."
        stages = lists.too_much["stage"].tolist()
        yield Entry("plain", f"Too much stock at {counted(count, 'stage')}", "#too-much", advice, stages)


def misses_of(check: Check) -> str:
    return address("service-by-stage", "service", check=check.title, verdict=MISSED)


def _of_misses(check: Check) -> Entry:
    title = f"{check.title}: missed at {counted(len(check.missed), 'stage')}"
    return Entry(_tone(check), title, misses_of(check), check.remedy, check.missed)


def _tone(check: Check) -> Tone:
    is_wide = check.is_missed_in_all or len(check.missed) >= MANY_MISSES * len(check.rows)
    if is_wide and check.is_promised:
        return "bad"
    return "warning" if check.missed or is_wide else "good" if check.is_telling else "plain"


def outcomes(tables: RunTables, checks: Sequence[Check]) -> Iterator[Entry]:
    yield from map(_outcome_of, checks)
    if tables.lists and (count := len(tables.lists.running_out)):
        advice = f"It is not at those levels yet, and runs out at {counted(count, 'stage')}"
        yield Entry("warning", "Today's stock", "#running-out", advice)


def _outcome_of(check: Check) -> Entry:
    """In words alone: the checks count different things, so their figures cannot stand side by side."""
    tried = f"{counted(len(check.rows), 'stage')} tried"
    if check.missed:
        return Entry(
            _tone(check), check.title, misses_of(check), f"Missed at {len(check.missed):,} of {tried}"
        )
    outcome = f"No miss at {tried}" if check.is_telling else "Too few days to tell"
    return Entry(
        _tone(check), check.title, "#service", "Short on average" if check.is_missed_in_all else outcome
    )


def verdict_on_service(tables: RunTables, checks: Sequence[Check]) -> Entry:
    tones = [_tone(check) for check in checks if check.is_promised]
    if "bad" in tones or (tables.findings["code"] == "overall_missed").any():
        return Entry("bad", "Targets are missed", "#service")
    if "warning" in tones:
        return Entry("warning", "A few stages miss their target", "#service")
    if any(check.missed or check.is_missed_in_all for check in checks):
        return Entry("warning", "Some targets need expediting", "#service")
    if any(check.is_telling for check in checks):
        return Entry("good", "The levels meet their targets", "#service")
    if tables.summary.fill_rate_tried:
        return Entry("plain", "Calibrated, but not yet tested", "#service")
    return Entry("plain", "Not yet tested on real demand", "#service")
