"""A table as compact text, which frames.js unpacks only when it is needed.

It is base64 of the zlib stream of: the header's length in four bytes, the header as JSON, and the columns'
arrays. An array is stored byte by byte of its numbers, as like bytes compress well. Texts are numbered.
"""

import base64
import json
import zlib
from typing import Any, Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# Long columns of numbers below this size keep seven digits, which is more than a page shows of them.
LONG_COLUMN: Final = 5_000
LARGEST_SHORTENED: Final = 1e5
QUICKEST: Final = 1  # higher levels take three times as long, to save a tenth


def packed(table: pd.DataFrame) -> str:
    header, arrays = {}, []
    for name, values in table.items():
        own, texts = _arrays(pa.chunked_array(pa.array(values, from_pandas=True)).combine_chunks())
        header[name] = {"arrays": [(each.dtype.name, len(each)) for each in own], "texts": texts}
        arrays += own
    text = json.dumps({"rows": len(table), "columns": header}, separators=(",", ":")).encode()
    planes = (each.view(np.uint8).reshape(-1, each.itemsize).T.tobytes() for each in arrays)
    whole = b"".join([len(text).to_bytes(4, "little"), text, *planes])
    return base64.b64encode(zlib.compress(whole, QUICKEST)).decode()


def _arrays(values: pa.Array) -> tuple[list[Any], list[str] | None]:
    """A column of lists has two: their lengths, and their numbers. An empty cell is NaN, or text −1."""
    if pa.types.is_list(values.type):
        lengths = pc.list_value_length(values).fill_null(0).to_numpy().astype("<i4")
        return [lengths, _numbers(values.flatten())], None
    is_date = pa.types.is_temporal(values.type)
    if is_date or pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        numbered = values.dictionary_encode()
        texts = numbered.dictionary.cast(pa.date32()).cast(pa.string()) if is_date else numbered.dictionary
        return [numbered.indices.fill_null(-1).to_numpy().astype("<i4")], texts.to_pylist()
    return [_numbers(values)], None


def _numbers(values: pa.Array) -> Any:
    numbers = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    may_shorten = len(numbers) > LONG_COLUMN and not (np.abs(numbers) > LARGEST_SHORTENED).any()
    return numbers.astype("<f4" if may_shorten else "<f8")
