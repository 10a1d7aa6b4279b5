"""The shortcuts for long columns give what the plain way gives."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from safetystock.tasks.extracts import packing
from safetystock.tasks.extracts.formats import cells
from safetystock.tasks.extracts.packing import PackedColumns
from safetystock.tasks.extracts.parsing import numerals

COUNT = packing.FEWEST_ROWS
SMALL = np.random.default_rng(0).integers(0, 250, COUNT)
DAYS = (np.datetime64("2025-01-01") + SMALL).astype("datetime64[s]")
SHRINKING = {
    "counting up": np.arange(7, COUNT + 7, dtype=np.int32),
    "all alike": np.full(COUNT, -3),
    "far from 0": SMALL + 2**40,
    "returns": SMALL - 100.0,
    "days": DAYS,
    "no dates": np.full(COUNT, np.datetime64("NaT", "s")),
    "names, some empty": pd.Categorical.from_codes(SMALL - 1, [f"item {n}" for n in range(250)]),
    "no names": pd.Categorical([None] * COUNT, pd.Index([], dtype="str")),
}
OTHERS = {
    "counting down": np.arange(COUNT)[::-1],
    "a row twice": np.append([0, 0], np.arange(2, COUNT)),
    "one fraction": np.append(SMALL[1:], 0.5),
    "one unknown": np.append(SMALL[1:], np.nan),
    "one huge": np.append(SMALL[1:], 1e300),
    "both ends of its type": np.where(SMALL % 2, 2**31 - 1, -(2**31)).astype(np.int32),
    "a time of day": DAYS + (SMALL == 3),
    "one date empty": np.append(DAYS[1:], np.datetime64("NaT", "s")),
    "text": pd.array(SMALL.astype(str), "str"),
    "flags": pd.array(SMALL > 9, "boolean"),
}


@pytest.mark.parametrize("name", SHRINKING | OTHERS)
def test_a_packed_column_comes_back_as_it_was(name):
    frame = pd.DataFrame({"column": (SHRINKING | OTHERS)[name]})
    stored = pickle.dumps(PackedColumns(frame))
    pd.testing.assert_frame_equal(pd.DataFrame(pickle.loads(stored).unpacked()), frame, check_exact=True)
    assert name in OTHERS or len(stored) < 0.8 * len(pickle.dumps(frame))


def test_stored_numbers_are_marked_at_once_as_they_are_singly():
    texts = ["", "nan", "inf", "1", "-0.25", "1.50", "2.00", "10.01", "1e+21", "1.5e+3", "2.5e-7", "-3.0"]
    assert cells.stored_numbers(pa.array(texts)).to_pylist() == list(map(cells.stored_number, texts))


def test_numbers_are_read_in_batches_as_they_are_singly(monkeypatch):
    monkeypatch.setattr(numerals, "MANY_VALUES", 70)
    texts = [
        *map(str, range(140)),
        *(form % n for n in range(40) for form in ("%d.5", "%d,25", "%d.125", "x%d")),
    ]
    found = numerals.read_numerals(pa.array(texts), "number").readings
    singly = [numerals.read_number(text, "number") or (np.nan,) * 3 for text in texts]
    np.testing.assert_equal([found["."], found[","]], np.array([each[:2] for each in singly]).T)
