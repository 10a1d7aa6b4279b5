"""A table's rows, file by file."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import pandas as pd
from pandas.api.types import union_categoricals

from safetystock.tasks.support.shelf import Shelf


@dataclass(frozen=True)
class Piece:
    load: Callable[[], pd.DataFrame]
    size: int

    @classmethod
    def of(cls, frame: pd.DataFrame, shelf: Shelf) -> "Piece":
        return cls(shelf.put(frame, int(frame.memory_usage().sum())), len(frame))


@dataclass(frozen=True)
class Pieces:
    """Only the piece that is looked at need be in memory."""

    pieces: tuple[Piece, ...] = ()

    @property
    def size(self) -> int:
        return sum(piece.size for piece in self.pieces)

    def __iter__(self) -> Iterator[pd.DataFrame]:
        return (piece.load() for piece in self.pieces if piece.size)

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
