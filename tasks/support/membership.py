"""Testing identifiers against many others. pandas' own `isin` converts each of those in Python."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.solver.arrays import Bools, Ints


def is_among(names: "pd.Series[str] | pd.Index[str]", others: "pd.Series[str] | pd.Index[str]") -> Bools:
    """Which of `names` are in `others`. A missing name is in none."""
    return places_among(names, others) >= 0


def places_among(names: "pd.Series[str] | pd.Index[str]", others: "pd.Series[str] | pd.Index[str]") -> Ints:
    """Where each of `names` first is among `others`, or −1."""
    if names.empty or others.empty:
        return np.full(len(names), -1)
    wanted, known = (_as_arrow(each) for each in (names, others))
    known = known.combine_chunks() if isinstance(known, pa.ChunkedArray) else known
    return np.array(pc.index_in(wanted, known, skip_nulls=True).fill_null(-1), np.int64)


def _as_arrow(names: "pd.Series[str] | pd.Index[str]") -> pa.Array | pa.ChunkedArray:
    texts = names if isinstance(names.dtype, pd.StringDtype) else names.astype("str")
    return pa.array(texts.array).cast(pa.large_string())
