"""plan.csv: the plan's own columns, in the plainest form that an ERP reads."""

from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from safetystock.tasks.schema.storage import BATCH_ROWS
from safetystock.tasks.support.files import writing

DECIMALS: Final = 6
# What a spreadsheet would run. Apostrophes in front are guarded too, so that the guard can be undone.
FORMULA: Final = r"^'*(?: *[=+\-@]|[\t\r\n])"


def write_csv(plan: pd.DataFrame, path: Path) -> None:
    with writing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(plan.columns) + "\r\n")
        for start in range(0, len(plan), BATCH_ROWS):
            batch = plan[start : start + BATCH_ROWS]
            cells = [
                _numbers(values) if values.dtype.kind == "f" else _texts(values)
                for _, values in batch.items()
            ]
            lines = pc.binary_join_element_wise(*cells, ",", null_handling="replace").to_pylist()
            file.write("\r\n".join([*lines, ""]))


def guarded(values: "pd.Series[str]") -> pa.Array:
    return pc.replace_substring_regex(pa.array(values).cast(pa.string()), FORMULA, r"'\0")


def _texts(values: "pd.Series[str]") -> pa.Array:
    return pc.binary_join_element_wise('"', pc.replace_substring(guarded(values), '"', '""'), '"', "")


def _numbers(values: "pd.Series[float]") -> pa.Array:
    rounded = values.to_numpy().round(DECIMALS) + 0.0  # adding 0 turns −0 into 0
    texts = pa.array(rounded, from_pandas=True).cast(pa.string())
    has_exponent = pc.match_substring(texts, "e").fill_null(False)
    plain = [np.format_float_positional(x, trim="-") for x in rounded[np.asarray(has_exponent)]]
    return pc.replace_with_mask(texts, has_exponent, pa.array(plain, pa.string()))
