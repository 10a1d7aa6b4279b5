"""The past dates to plan on."""

from collections.abc import Sequence
from datetime import date
from numbers import Integral
from typing import Final

import numpy as np

from safetystock.solver.arrays import evenly
from safetystock.solver.fitting.diagnostics import FEWEST_PERIODS
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.network import Network
from safetystock.solver.structure.lead_times import review_wait
from safetystock.solver.structure.topology import build_topology
from safetystock.tasks.backtest import MOST_PLANS
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import counted

# The first plan knows at least this share of the history, and the dates span at most so many days.
KNOWN_SHARE: Final = 0.45
SPAN_DAYS: Final = 364


def spread_dates(periods: Periods, network: Network, count: int, days: int) -> list[date]:
    """The last leaves time to see what it did, as far as the history allows. Each begins a period."""
    edges = periods.edges
    first = _first_period(periods)
    own = network.lead_times.mean + review_wait(network)
    path = build_topology(network.stages, network.arcs).longest_paths(own).max()
    latest = edges[-1] - min(path + days - 1, (edges[-1] - edges[first]) * 2 / 3)
    possible = edges[first:-1][edges[first:-1] <= latest]
    possible = possible[possible >= possible[-1] - SPAN_DAYS]
    return list(possible[evenly(len(possible), count)].astype("datetime64[D]").tolist())


def checked_dates(periods: Periods, wanted: Sequence[date]) -> list[date]:
    """A total that runs past the planning date would tell the plan of its future."""
    starts = periods.edges[2:-1].astype("datetime64[D]")
    for day in wanted:
        if not len(starts) or np.datetime64(day) not in starts:
            message = (
                f"No {periods.name} of the demand history with two others before it begins on this date."
            )
            near = starts[np.abs(starts - np.datetime64(day)).argmin()] if len(starts) else None
            remedy = "Export a longer history." if near is None else f"The nearest is {near}."
            raise InputError(Fault(message, remedy, "--date", value=str(day)))
    return sorted(set(wanted))


def check_options(count: int | None, wanted: Sequence[date], days: int | None, every: int | None) -> None:
    """What can be refused before the history is read."""
    for option, value in ("--dates", count), ("--days", days), ("--every", every):
        if value is not None and not (isinstance(value, Integral) and value >= 1):
            message = "This must be a whole number above 0."
            raise InputError(Fault(message, "Give 1 or more.", option, value=str(value)))
    if count and count > MOST_PLANS:
        message = f"A backtest makes at most {MOST_PLANS} plans."
        raise InputError(Fault(message, "Give fewer.", "--dates", value=str(count)))
    if every is None:
        return
    if len(set(wanted)) > 1:
        message = "With --every, this is the date of the first plan, so there can be only one."
        raise InputError(Fault(message, "Give the earliest alone.", "--date", value=str(max(wanted))))
    if days not in (None, every):
        message = "With --every, each plan is measured until the next."
        remedy = "Leave it out. --date and --dates say how long the stretch is."
        raise InputError(Fault(message, remedy, "--days", value=str(days)))


def stretch_edges(periods: Periods, every: int, count: int | None, wanted: Sequence[date]) -> list[date]:
    """The date of each plan, and then the day after the last that is played.

    The stretch has `count` plans from the `wanted` date. It runs to the end of the history unless both are
    given, and with neither it is the last year.
    """
    edges = periods.edges
    step = _periods_in(periods, every)
    if wanted:
        first = int(edges.searchsorted(np.datetime64(checked_dates(periods, wanted)[0]).astype(np.int64)))
    elif count:
        first = max(len(periods) - count * step, _first_period(periods))
    else:
        first = max(int(edges.searchsorted(edges[-1] - SPAN_DAYS)), _first_period(periods))
    days = edges.astype("datetime64[D]")
    stretch = f"The history has {counted(int(edges[-1] - edges[first]), 'day')} to play, from {days[first]}."
    if first + step > len(periods):
        remedy = f"Give at most {edges[-1] - edges[first]}, or an earlier first plan with --date."
        raise _every_refused(every, stretch, remedy)
    starts = np.arange(first, len(periods), step)
    if count and count > len(starts):
        remedy = f"Give at most {len(starts)}, a smaller --every, or an earlier first plan with --date."
        raise InputError(Fault(stretch, remedy, "--dates", value=str(count)))
    starts = starts[:count]
    if len(starts) > MOST_PLANS:
        message = f"{stretch} That makes {len(starts):,} plans, and the limit is {MOST_PLANS}."
        raise _every_refused(every, message, "Give more days, a later --date, or fewer plans with --dates.")
    return list(days[np.append(starts, min(starts[-1] + step, len(periods)))].tolist())


def _periods_in(periods: Periods, every: int) -> int:
    """Months differ in length, so any of their lengths stands for one."""
    step = max(round(every / periods.days), 1)
    lengths = np.diff(periods.edges)
    if len(lengths) and not step * lengths.min() <= every <= step * lengths.max():
        message = f"The demand history is by {periods.name}, and a plan can only be made when one begins."
        raise _every_refused(every, message, f"The nearest is {round(step * periods.days)}.")
    return step


def _first_period(periods: Periods) -> int:
    """The earliest that is planned for, unless a date is given."""
    if len(periods) < FEWEST_PERIODS:
        message = (
            f"The demand history has {len(periods)} {periods.name}s, and a backtest needs {FEWEST_PERIODS}."
        )
        raise InputError(Fault(message, "Export a longer history."))
    return max(int(KNOWN_SHARE * len(periods)), FEWEST_PERIODS // 2)


def _every_refused(every: int, message: str, remedy: str) -> InputError:
    return InputError(Fault(message, remedy, "--every", value=str(every)))
