"""The parts' rows of one artifact, brought into the order of their stages without holding them all."""

from collections.abc import Callable, Iterator
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa

from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.shelf import Shelf

# With the company's forecast and events, so many stages take some 40 MB.
STRETCH_STAGES: Final = 4_000


class InOrder:
    """The sorted `stages` are cut into stretches, and each stretch is put aside until all parts are done."""

    def __init__(self, artifact: Artifact, stages: pd.Index) -> None:
        self._empty, self._shelf = artifact.schema.empty_table(), Shelf()
        self._cuts = np.array(stages[STRETCH_STAGES::STRETCH_STAGES], object)
        self._stretches = [list[Callable[[], pa.Table]]() for _ in range(len(self._cuts) + 1)]

    def add(self, table: pa.Table) -> None:
        stretch = self._cuts.searchsorted(table["stage"].to_numpy(), "right")
        for number in np.unique(stretch).tolist():
            own = table.take(np.flatnonzero(stretch == number))
            self._stretches[number].append(self._shelf.put(own, own.nbytes))

    def stretches(self) -> Iterator[pa.Table]:
        for fetchers in self._stretches:
            yield pa.concat_tables([self._empty, *(fetch() for fetch in fetchers)]).sort_by("stage")
