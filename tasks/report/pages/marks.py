"""What is marked under a stage's history: named spans of days, such as events and holidays."""

from collections.abc import Iterable
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.tasks.drivers.holiday_events import WEEK_BEFORE, is_holiday
from safetystock.tasks.drivers.lines import EventRows, differs_from_last, kinds_of
from safetystock.tasks.drivers.scopes import MASTER_COLUMNS, names_of, places_of
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.schema.artifacts.drivers import EVENT_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER

HOLIDAYS: Final = "Holidays"


def event_marks(tables: RunTables, stages: pd.Index) -> pd.DataFrame:
    """As `named_marks` gives them. All holidays share a lane, and the weeks before them are not marked."""
    if tables.read(EVENT_LINES, "row").empty:
        return pd.DataFrame()
    places = places_of(tables.read(STAGE_MASTER, *MASTER_COLUMNS).set_index("stage")).loc[stages]
    rows = tables.read(EVENT_LINES, stages=names_of(places))
    rows = rows[~(is_holiday(rows) & rows["event"].str.startswith(WEEK_BEFORE))]
    kinds = pd.Index(kinds_of(rows), dtype="str")
    lanes = kinds.where(~kinds.isin(rows["event"][is_holiday(rows)].unique()), HOLIDAYS)
    lines, _ = EventRows(rows, tuple(kinds)).at(places)
    named = {"lane": lanes[lines.kind], "name": kinds[lines.kind]}
    return pd.DataFrame({"stage": lines.stage, **named, "first": lines.first, "end": lines.end})


def named_marks(rows: pd.DataFrame, stages: pd.Index, name: str) -> pd.DataFrame:
    """For any table with `stage`, `from_date` and `to_date`. A mark's `stage` is its place in `stages`."""
    stage = stages.get_indexer(pd.Index(rows["stage"]))
    days = {"first": day_numbers(rows["from_date"]), "end": day_numbers(rows["to_date"]) + 1}
    return pd.DataFrame({"stage": stage, "lane": name, "name": name, **days})[stage >= 0]


def as_tracks(found: Iterable[pd.DataFrame], stages: int, as_of: str, days_ahead: int) -> dict[str, Any]:
    """A track has all the spans of one name, in days from `as_of`. Stages that have the same share it."""
    tracks: dict[tuple[str, str, tuple[int, ...]], int] = {}
    of_stage: list[list[int]] = [[] for _ in range(stages)]
    today = int(np.datetime64(as_of, "D").astype(np.int64))
    for marks in (each for each in found if len(each)):
        marks = marks[marks["first"] < today + days_ahead].sort_values(["stage", "name", "first"])
        stage, first = marks["stage"].to_numpy(), marks["first"].to_numpy() - today
        opens_track = differs_from_last(stage, pd.factorize(marks["name"])[0])
        # Spans that meet or overlap become one, as the weeks of a long promotion do.
        end = marks["end"].groupby(np.cumsum(opens_track)).cummax().to_numpy() - today
        opens = opens_track | (first > np.roll(end, 1))
        days = np.column_stack([first[opens], end[np.roll(opens, -1)]]).ravel().tolist()
        starts = [*(2 * np.flatnonzero(opens_track[opens])).tolist(), len(days)]
        heads = (marks[column][opens_track].tolist() for column in ("stage", "lane", "name"))
        for at, lane, name, start, stop in zip(*heads, starts[:-1], starts[1:], strict=True):
            of_stage[at].append(tracks.setdefault((lane, name, tuple(days[start:stop])), len(tracks)))
    return {"tracks": list(tracks), "of": of_stage}
