"""A column of text, kept as its distinct values so that each is looked at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Final, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from safetystock.solver.arrays import Bools, Ints

# Leads a number that a workbook or Parquet file stored as one: its point is beyond doubt.
STORED: Final = "\ue000"
MANY_VALUES: Final = 100_000  # so many different ones are read at a time, and are not searched for twins
PADDING: Final = " \t\r\n\v\f\x1a\xa0\u2002\u2003\u2007\u2009\u200b\u200e\u200f\u202f\u2060\u3000\ufeff"


@dataclass(frozen=True)
class Cells:
    """Row i holds values[codes[i]]. An empty cell is "", never null."""

    codes: NDArray[np.int32]
    values: pa.Array

    @classmethod
    def of(cls, texts: pa.Array) -> Self:
        encoded = texts if pa.types.is_dictionary(texts.type) else texts.dictionary_encode()
        values = pc.utf8_trim(encoded.dictionary.cast(pa.large_string()), PADDING)
        return cls(encoded.indices.to_numpy(), values)

    @classmethod
    def listed(cls, codes: NDArray[np.integer[Any]], texts: Sequence[str]) -> Self:
        return cls(codes.astype(np.int32, copy=False), pa.array(texts, pa.large_string()))

    @classmethod
    def constant(cls, text: str, length: int) -> Self:
        return cls.listed(np.zeros(length, np.int32), [text])

    @classmethod
    def chained(cls, parts: Sequence["Cells"]) -> "Cells":
        if len(parts) < 2:
            return parts[0] if parts else cls.constant("", 0)
        starts = np.cumsum([0, *(len(part.values) for part in parts[:-1])], dtype=np.int32)
        codes = np.concatenate([part.codes + start for part, start in zip(parts, starts, strict=True)])
        return cls(codes, pa.concat_arrays([part.values for part in parts]))

    def __len__(self) -> int:
        return len(self.codes)

    def texts(self) -> list[str]:
        return list(self.values.to_pylist())

    def at(self, position: int) -> str:
        return str(self.values[self.codes[position]].as_py()).removeprefix(STORED)

    def take(self, which: Bools | Ints) -> "Cells":
        return Cells(self.codes[which], self.values)

    def emptied(self, where: Bools) -> "Cells":
        values = pa.concat_arrays([self.values, pa.array([""], pa.large_string())])
        return Cells(np.where(where, np.int32(len(self.values)), self.codes), values)

    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.values))

    def filled(self) -> Bools:
        return self.rows_where(pc.binary_length(self.values).to_numpy() > 0)

    def rows_where(self, of_values: Bools) -> Bools:
        if of_values.all() or not of_values.any():
            return np.full(len(self), of_values.any())
        return of_values.take(self.codes)

    def mapped(self, change: Callable[[str], str]) -> "Cells":
        return Cells.listed(self.codes, [change(text) for text in self.texts()]).distinct()

    def held(self) -> "Cells":
        """As `distinct`, but where most are different anyway, a value may be listed again."""
        is_varied = len(self.values) > max(len(self) // 2, MANY_VALUES)
        return self if is_varied and self._used().all() else self.distinct()

    def _used(self) -> Bools:
        used = np.zeros(len(self.values), dtype=bool)
        used[self.codes] = True
        return used

    def distinct(self) -> "Cells":
        """The same cells with each value listed once, and only if a row holds it."""
        used = self._used()
        encoded = (self.values if used.all() else self.values.filter(used)).dictionary_encode()
        if len(encoded.dictionary) == len(self.values):
            return self
        renumbered = np.zeros(len(self.values), np.int32)
        renumbered[used] = encoded.indices.to_numpy()
        return Cells(renumbered.take(self.codes), encoded.dictionary)


def stored_number(text: str) -> str:
    """A whole number loses its ".0", as it may well be an identifier."""
    if text in ("", "nan"):
        return ""
    if "e+" in text.lower() and abs(float(text)) < 2**53 and float(text).is_integer():
        return str(int(float(text)))
    whole, _, fraction = text.partition(".")
    return whole if whole.lstrip("-").isdigit() and not fraction.strip("0") else STORED + text


def stored_numbers(texts: pa.Array) -> pa.Array:
    """`stored_number` of each. A forecast can have millions of fractions, and those need no thought."""
    others = ~matching(texts, r"^-?\d+\.\d*[1-9]$")
    singly = pa.array([stored_number(text) for text in texts.filter(others).to_pylist()], pa.string())
    return pc.replace_with_mask(pc.binary_join_element_wise(STORED, texts, ""), pa.array(others), singly)


def matching(values: pa.Array, pattern: str) -> Bools:
    return np.asarray(pc.match_substring_regex(values, pattern).to_numpy(zero_copy_only=False), dtype=bool)


def combined(parts: Sequence[Cells], combine: Callable[[tuple[str, ...]], str]) -> Cells:
    """One text from each row's several cells, worked out once for each combination that occurs."""
    codes = np.zeros(len(parts[0]), np.int64)
    combinations: list[tuple[str, ...]] = [()]
    for part in map(Cells.distinct, parts):
        texts = part.texts()
        encoded = pa.array(codes * len(texts) + part.codes).dictionary_encode()
        pairs = (divmod(pair, len(texts)) for pair in encoded.dictionary.to_pylist())
        combinations = [(*combinations[earlier], texts[this]) for earlier, this in pairs]
        codes = encoded.indices.to_numpy().astype(np.int64)
    return Cells.listed(codes, [combine(combination) for combination in combinations])
