"""From demand by day to each item's periods, distribution and flags."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.fitting import families, series
from safetystock.solver.fitting.backtest import Backtest, backtest
from safetystock.solver.fitting.diagnostics import Flag, demand_classes, flags
from safetystock.solver.fitting.families import Candidates
from safetystock.solver.fitting.periods import Calendar, Periods
from safetystock.solver.fitting.rhythm import Rhythm, months_around_batches, rhythms
from safetystock.solver.network import Family


@dataclass(frozen=True)
class Group:
    """Items that are fitted in the same periods, and why in those."""

    items: Ints
    periods: Periods
    reason: str
    rhythm: Rhythm = Rhythm.NONE
    better_period: str | None = None  # where the setting asked for periods that distort the variance


@dataclass(frozen=True)
class Fit:
    """Some items of one group. Quantities are for one period."""

    group: Group
    history: Floats
    candidates: Candidates
    family: Ints
    demand_class: Ints
    backtest: Backtest
    flags: dict[str, Flag]


def group_by_period(daily: Floats, calendar: Calendar, wanted: str) -> list[Group]:
    """`wanted` is "day", "week", "month", or "auto" for the shortest period that holds an item's pattern."""
    grain = calendar.grain()
    if grain is not None:
        natural = [Group(np.arange(len(daily)), grain, "period_totals")]
    else:
        rhythm = rhythms(daily, calendar)
        plain, weekly, monthly = (np.flatnonzero(rhythm == kind) for kind in Rhythm)
        natural = [
            Group(plain, calendar.days(), "no_pattern"),
            Group(weekly, calendar.weeks(), "weekly_pattern", Rhythm.WEEKLY),
        ]
        if len(monthly):
            natural.append(
                Group(
                    monthly,
                    months_around_batches(daily, monthly, calendar),
                    "monthly_pattern",
                    Rhythm.MONTHLY,
                )
            )
    natural = [group for group in natural if len(group.items)]
    if wanted == "auto":
        return natural

    periods = {"day": calendar.days, "week": calendar.weeks, "month": calendar.months}[wanted]()
    if grain is not None and grain.name == wanted:
        periods = grain
    groups = []
    for group in natural:
        # Weekly totals fall into months by fours and fives.
        distorts = group.periods.days > periods.days or (grain is not None and grain is not periods)
        groups.append(
            Group(group.items, periods, "setting", group.rhythm, group.periods.name if distorts else None)
        )
    return groups


def fit_group(
    daily: Floats, first_day: int, group: Group, wanted: Family | None, safety_factor: Floats
) -> Iterator[Fit]:
    """Fit the group's items, some at a time. It must have at least two periods."""
    for items in series.item_batches(group.items, daily.shape[1]):
        history = group.periods.totals(daily[items], first_day)
        candidates = families.fit_candidates(history)
        tested = backtest(history, wanted, safety_factor[items], group.periods.days)
        yield Fit(
            replace(group, items=items),
            history,
            candidates,
            families.choose(candidates, wanted, group.periods.days),
            demand_classes(history),
            tested,
            {**flags(history, group.periods), "backtest_failed": tested.failure},
        )
