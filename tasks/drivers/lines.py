"""From the rows of `event_lines` and `price_lines` to the lines of some stages, in a step or afterwards."""

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Ints, taken
from safetystock.solver.forecasting.drivers import Drivers, Events, Prices
from safetystock.tasks.drivers.scopes import MASTER_COLUMNS, RANKS, Scopes, names_of, places_of, runs_of
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.drivers import EVENT_LINES, PRICE_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER


def read_drivers(source: ArtifactSource, stages: pd.Index) -> Drivers | None:
    """The lines that step 3 had for those stages, which are numbered as in `stages`. None without any."""
    kinds = kinds_of(source.read(EVENT_LINES, ["event"]))
    if not kinds and source.read(PRICE_LINES, ["row"]).empty:
        return None
    places = places_of(source.read(STAGE_MASTER, MASTER_COLUMNS).set_index("stage")).loc[stages]
    events, prices = (source.read(each, stages=names_of(places)) for each in (EVENT_LINES, PRICE_LINES))
    return as_drivers(kinds, EventRows(events, kinds).at(places)[0], PriceRows(prices).at(places)[0], places)


def kinds_of(rows: pd.DataFrame) -> tuple[str, ...]:
    return tuple(sorted(rows["event"].unique().tolist()))


def as_drivers(
    kinds: tuple[str, ...], events: Events, prices: Prices, places: pd.DataFrame
) -> Drivers | None:
    if not len(events.stage) and not len(prices.stage):
        return None
    item, segment = (places[name].to_numpy(np.int64) for name in ("item_number", "segment_number"))
    return Drivers(kinds, events, prices, item, segment)


def differs_from_last(*columns: np.ndarray) -> Bools:
    differs = np.ones(len(columns[0]), np.bool_)
    differs[1:] = np.any([each[1:] != each[:-1] for each in columns], axis=0)
    return differs


class EventRows:
    def __init__(self, rows: pd.DataFrame, kinds: tuple[str, ...]) -> None:
        self.rows, self.kinds, self._scopes = rows, kinds, Scopes(rows)
        kind = rows["event"].astype("category").cat.set_categories(kinds)
        self._kind: Ints = np.asarray(kind.cat.codes, np.int64)
        self._first, self._end = day_numbers(rows["from_date"]), day_numbers(rows["to_date"]) + 1
        self._made = day_numbers(rows["made_on"])  # an empty one is before all others
        self._size, self._uplift = rows["size"].to_numpy(float), rows["uplift"].to_numpy(float)

    def at(self, places: pd.DataFrame) -> tuple[Events, Ints]:
        """Their lines in order of stage, kind and day, and the rows that overlap at any of them.

        A day that several rows of a kind share goes to the most specific, then to the one that was made last,
        then to the one that begins last or ends first, and then to the largest. Never to the later row.
        """
        lines = self._scopes.spread(places)
        # One axis of days, on which each stage and kind has a stretch of its own.
        width = self._end[lines.row].max(initial=0) - self._first[lines.row].min(initial=0) + 1
        shift = (lines.stage * len(self.kinds) + self._kind[lines.row]) * width
        order = np.argsort(shift + self._first[lines.row], kind="stable")
        lines, shift = taken(lines, order), shift[order]
        first, end = shift + self._first[lines.row], shift + self._end[lines.row]
        overlaps = np.zeros(len(first), np.bool_)
        overlaps[1:] = first[1:] < np.maximum.accumulate(end)[:-1]
        overlaps[:-1] |= overlaps[1:]
        rivals = lines.row[overlaps]
        if len(rivals):
            keys = self._uplift, self._size, -self._end, self._first, self._made
            rising = np.flatnonzero(overlaps)[np.lexsort((*(k[rivals] for k in keys), lines.rank[overlaps]))]
            winner, begins, ends = _last_on_top(first[rising], end[rising])
            kept = np.concatenate([np.flatnonzero(~overlaps), rising[winner]])
            first, end = np.append(first[~overlaps], begins), np.append(end[~overlaps], ends)
            order = np.argsort(first, kind="stable")
            lines, shift, first, end = taken(lines, kept[order]), shift[kept[order]], first[order], end[order]
        kind, size, uplift = self._kind[lines.row], self._size[lines.row], self._uplift[lines.row]
        return Events(lines.stage, kind, first - shift, end - shift, size, uplift), np.unique(rivals)


def _last_on_top(first: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """Lay the intervals over each other in turn. Each piece that shows has its interval, first and end."""
    edges = np.unique(np.append(first, end))
    start = edges.searchsorted(first)
    count = edges.searchsorted(end) - start
    top = np.full(len(edges), -1)
    np.maximum.at(top, runs_of(start, count), np.repeat(np.arange(len(first)), count))
    changes = differs_from_last(top)
    top, edges = top[changes], edges[changes]
    shown = np.flatnonzero(top >= 0)
    return top[shown], edges[shown], edges[shown + 1]


class PriceRows:
    """The rows of each scope must be in order of date."""

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, self._scopes = rows, Scopes(rows)
        self._first, self._price = day_numbers(rows["from_date"]), rows["price"].to_numpy(float)
        self._currency = rows["currency"].astype("category").cat.codes.to_numpy()

    def at(self, places: pd.DataFrame) -> tuple[Prices, Ints, Ints]:
        """Their lines, the rows that gave way to more specific ones, and those that change the currency.

        A more general row only holds until the stage's first more specific one.
        """
        lines = self._scopes.spread(places)
        first = self._first[lines.row]
        opens = differs_from_last(lines.stage, lines.rank)
        begins = np.full((len(places), RANKS + 1), np.iinfo(np.int64).max)
        begins[lines.stage[opens], lines.rank[opens]] = first[opens]
        holds = first < np.minimum.accumulate(begins[:, ::-1], axis=1)[:, ::-1][lines.stage, lines.rank + 1]
        stage, row = lines.stage[holds], lines.row[holds]
        mixed = differs_from_last(self._currency[row]) & ~differs_from_last(stage)
        changes = differs_from_last(stage, self._price[row])
        prices = Prices(stage[changes], self._first[row[changes]], self._price[row[changes]])
        return prices, np.unique(lines.row[~holds]), np.unique(row[mixed])
