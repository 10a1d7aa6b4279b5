"""How a stage's orders are split over the ways that are open to it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from math import fsum, isnan
from typing import NamedTuple

import pandas as pd

from safetystock.tasks.config.settings_file import SETTINGS_FILE
from safetystock.tasks.network.substitutes import SHARE_SLACK
from safetystock.tasks.sites.places import Place
from safetystock.tasks.sites.ways import Way
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import first_few, row_ranges

_OTHER_PARTS = (
    " The site's own production is a source with the supplier `make`, and a lane that takes a share needs a"
    " row for this item."
)


class SourceShare(NamedTuple):
    way: Way
    label: str
    share: float
    share_source: str


class Splitter:
    def __init__(self, delivered: pd.DataFrame, sole_source: dict[str, str]) -> None:
        self._sole_source = sole_source
        self._delivered = {
            (item, site, key): (quantity, is_priced)
            for item, site, key, quantity, is_priced in delivered[
                ["article", "site", "key", "quantity", "is_priced"]
            ].to_numpy()
        }

    def delivered(self, place: Place, way: Way) -> tuple[float, bool]:
        """What the way brought in the last year, and whether its receipts have a price."""
        (item, site), key = place, way.source.casefold()
        return self._delivered.get((item, site, key)) or self._delivered.get((item, "", key), (0.0, False))

    def split(self, stage: str, place: Place, ways: Sequence[Way]) -> list[SourceShare]:
        """A part for each way, those in reserve too. Raises an InputError if the rows do not say how."""
        labels = _labels(ways)
        first = [way.rank == min(each.rank for each in ways) for way in ways] if ways[1:] else [True]
        if stage in self._sole_source:
            weights, source = [float(label == self._sole_source[stage]) for label in labels], "priority"
            if not any(weights):
                remedy = f"Choose from {first_few([*map(repr, labels)], 10)}."
                message = f"sole_source: {stage!r} has no such lane or source."
                raise InputError(Fault(message, remedy, SETTINGS_FILE, value=self._sole_source[stage]))
        else:
            chosen = [way for way, is_first in zip(ways, first, strict=True) if is_first]
            shares, source = self._shares(stage, place, chosen)
            weights = [shares.pop(0) if is_first else 0.0 for is_first in first]
        total = fsum(weights)
        return [
            SourceShare(way, label, w / total, source)
            for way, label, w in zip(ways, labels, weights, strict=True)
        ]

    def _shares(self, stage: str, place: Place, ways: list[Way]) -> tuple[list[float], str]:
        shares = [way.share for way in ways if not isnan(way.share)]
        if not shares and len(ways) == 1:
            return [1.0], "priority"
        remedy = "Give each a share, so that they add up to 100%, or give them different priorities."
        if not shares:
            shares = [max(self.delivered(place, way)[0], 0.0) for way in ways]
            if any(shares) and len({way.source.casefold() for way in ways}) == len(ways):
                return shares, "receipts"
            message = f"{stage!r} has {len(ways)} sources of one priority and no shares, in {rows_of(ways)}."
            remedy += " Or name their suppliers in `receipts`."
        elif len(shares) < len(ways):
            message = f"Only some of the sources of {stage!r} have a share, in {rows_of(ways)}."
        elif abs(fsum(shares) - 1) > SHARE_SLACK:
            message = (
                f"The shares of the sources of {stage!r} add up to {fsum(shares):.0%}, in {rows_of(ways)}."
            )
            remedy += _OTHER_PARTS * (ways[0].kind != "lane")
        else:
            return shares, "stated"
        value = None if isnan(ways[0].share) else f"{ways[0].share:g}"
        raise InputError(Fault(message, remedy, ways[0].file, ways[0].row, "share", value))


def _labels(ways: Iterable[Way]) -> list[str]:
    seen, labels = Counter[str](), []
    for way in ways:
        seen[way.source] += 1
        labels.append(way.source if seen[way.source] == 1 else f"{way.source} ({seen[way.source]})")
    return labels


def rows_of(ways: Sequence[Way]) -> str:
    rows = {
        file: sorted({way.row for way in ways if way.file == file}) for file in sorted({w.file for w in ways})
    }
    return " and ".join(
        f"row{'s' * (len(each) > 1)} {row_ranges(each)} of {file}" for file, each in rows.items()
    )
