"""Testing identifiers against many others. pandas' own `isin` converts each of those in Python."""

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools


def is_among(names: "pd.Series[str] | pd.Index[str]", others: "pd.Series[str] | pd.Index[str]") -> Bools:
    """Which of `names` are in `others`. A missing name is in none."""
    codes, distinct = pd.factorize(names)
    known = pd.Index(others.unique(), dtype="str")
    return np.append(known.get_indexer(pd.Index(distinct, dtype="str")) >= 0, False)[codes]
