"""Putting large things aside, so that a long history is never in memory all at once."""

import pickle
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from typing import IO, Any, Final, TypeVar

T = TypeVar("T")

BYTES_IN_MEMORY: Final = 2**26


class Shelf:
    """The first things stay in memory. The others go to a nameless file, which no crash leaves behind."""

    def __init__(self) -> None:
        self._room = BYTES_IN_MEMORY
        self._file: IO[bytes] | None = None

    def put(self, thing: T, size: int) -> Callable[[], T]:
        """Returns what fetches it again, as often as wanted, in this thread."""
        if size <= self._room:
            self._room -= size
            return lambda: thing
        if self._file is None:
            self._file = tempfile.TemporaryFile(prefix="safetystock-")  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        start = self._file.seek(0, 2)
        pickle.dump(thing, self._file, protocol=5)
        return partial(self._fetch, start)

    def _fetch(self, start: int) -> Any:
        assert self._file is not None
        self._file.seek(start)
        return pickle.load(self._file)
