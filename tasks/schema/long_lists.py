"""A large network's forecasts take 8 kB a stage. So they wait in a nameless file until a part needs them."""

import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import Any, Final

import numpy as np
import pyarrow as pa

from safetystock.solver.arrays import Floats

LONG_LISTS: Final = ("forecast", "forecast_noise", "forecast_at_stake", "forecast_added", "forecast_tail")


class ListFile:
    """It goes with the last of its cells, and no crash leaves it behind."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="safetystock-", buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def put(self, column: pa.ListArray) -> list["Floats | FiledList"]:
        """The column's cells."""
        values = column.flatten().to_numpy()
        lengths = np.diff(column.offsets.to_numpy().astype(np.int64))
        with self._lock:
            first = self._file.seek(0, 2)
            values.tofile(self._file)
        starts = first + values.itemsize * (np.cumsum(lengths) - lengths)
        empty = np.empty(0)
        cells = zip(starts.tolist(), lengths.tolist(), strict=True)
        return [FiledList(self, start, length) if length else empty for start, length in cells]

    def get(self, start: int, length: int) -> Floats:
        values = np.empty(length)
        with self._lock:
            self._file.seek(start)
            if self._file.readinto(values.data) != values.nbytes:
                raise OSError("A temporary file of forecasts was cut short.")
        return values


class FiledList:
    """A cell that numpy takes for its array. It travels to another machine as that."""

    __slots__ = ("_file", "_length", "_start")

    def __init__(self, file: ListFile, start: int, length: int) -> None:
        self._file = file
        self._start = start
        self._length = length

    def __len__(self) -> int:
        return self._length

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return self._file.get(self._start, self._length)

    def __reduce__(self) -> tuple[Callable[..., Floats], tuple[Floats]]:
        return np.array, (np.asarray(self),)


# What a cell of a list column can be.
LISTS: Final = np.ndarray, FiledList
