"""A table's rows, file by file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Final, TypeVar

import pandas as pd
from pandas.api.types import union_categoricals

from safetystock.tasks.extracts.packing import FEWEST_ROWS, PackedColumns
from safetystock.tasks.support.shelf import Shelf
from safetystock.tasks.support.workers import results_of

T = TypeVar("T")

IN_PIECES: Final = "demand"  # the table that is never joined


@dataclass(frozen=True)
class Piece:
    load: Callable[[], pd.DataFrame]
    size: int

    @classmethod
    def of(cls, frame: pd.DataFrame, shelf: Shelf) -> "Piece":
        if len(frame) < FEWEST_ROWS:
            return cls(shelf.put(frame, int(frame.memory_usage().sum())), len(frame))
        fetch = PackedColumns(frame).put_on(shelf)
        return cls(lambda: pd.DataFrame(fetch().unpacked(), copy=False), len(frame))

    @classmethod
    def at_hand(cls, frame: pd.DataFrame) -> "Piece":
        return cls(lambda: frame, len(frame))


@dataclass(frozen=True)
class Pieces:
    """Only the piece that is looked at need be in memory."""

    pieces: tuple[Piece, ...] = ()

    @property
    def size(self) -> int:
        return sum(piece.size for piece in self.pieces)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (piece.load() for piece in self.pieces if piece.size)

    def mapped(self, work: Callable[[pd.DataFrame], T]) -> Iterator[T]:
        """In threads, if there is enough to do."""
        if self.size < FEWEST_ROWS * len(self.pieces):
            return map(work, self)
        return results_of((partial(work, lines) for lines in self), here=True)

    def changed(self, change: Callable[[pd.DataFrame], pd.DataFrame]) -> "Pieces":
        shelf, pieces = Shelf(), []
        for piece in self.pieces:
            after = change(before := piece.load())
            pieces.append(piece if after is before else Piece.of(after, shelf))
        return Pieces(tuple(pieces))

    def picked(self, pick: Callable[[pd.DataFrame], pd.DataFrame]) -> pd.DataFrame:
        """Some rows of each, together. There must be a piece, if only an empty one."""
        # A slice would keep its whole piece in memory.
        return joined(with_own_categories(pick(piece.load())).copy() for piece in self.pieces)


def joined(pieces: Iterable[pd.DataFrame]) -> pd.DataFrame:
    frames = list(pieces)
    if len(frames) == 1:
        return frames[0].reset_index(drop=True)
    columns = {
        name: union_categoricals([frame[name] for frame in frames], sort_categories=True)
        if isinstance(dtype, pd.CategoricalDtype)
        else pd.concat([frame[name] for frame in frames], ignore_index=True)
        for name, dtype in frames[0].dtypes.items()
    }
    return pd.DataFrame(columns, copy=False)


def with_own_categories(frame: pd.DataFrame) -> pd.DataFrame:
    names = frame.select_dtypes("category").columns
    return frame.assign(**{name: frame[name].cat.remove_unused_categories() for name in names})
