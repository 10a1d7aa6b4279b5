"""A table as the XML rows of a worksheet, a column at a time.

XlsxWriter lays the workbook out, but it writes cell by cell, which is too slow for a large plan.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter.utility import xl_col_to_name

MAX_CELL_CHARACTERS: Final = 32_767
BATCH_ROWS: Final = 10_000
_DAY_0: Final = pd.Timestamp("1899-12-30")

# Excel spells a character that XML forbids as _x0001_, so a text of that shape needs its "_" spelt too.
_SPELT: Final = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NEEDS_CARE: Final = r"[&<>\x00-\x1f\x{fffe}\x{ffff}]|_x[0-9A-Fa-f]{4}_"


def rows_xml(table: pd.DataFrame, styles: Sequence[int]) -> Iterator[bytes]:
    """The rows under a one-line header. `styles` has the index of each column's format."""
    for start in range(0, len(table), BATCH_ROWS):
        batch = table.iloc[start : start + BATCH_ROWS]
        row = pa.array(np.arange(start + 2, start + 2 + len(batch))).cast(pa.string())
        cells, follows = [], True
        for number, (_, values) in enumerate(batch.items()):
            before, content, after = _cell_parts(values)
            if content.null_count < len(content):
                # A cell that follows its neighbour needs no address. An empty one is null.
                place = ["<c"] if follows else [f'<c r="{xl_col_to_name(number)}', row, '"']
                cells.append(_joined(*place, f' s="{styles[number]}"{before}', content, after))
            follows = not content.null_count
        rows = _joined('<row r="', row, '">', *cells, "</row>", null_handling="skip")
        yield pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "")[0].as_buffer().to_pybytes()


def _joined(*parts: str | pa.Array, null_handling: str = "emit_null") -> pa.Array:
    # Arrow is slow to find a Python text's type by itself.
    typed = (pa.scalar(part, pa.string()) if isinstance(part, str) else part for part in (*parts, ""))
    return pc.binary_join_element_wise(*typed, null_handling=null_handling)


def _cell_parts(values: pd.Series) -> tuple[str, pa.Array, str]:
    if values.dtype.kind == "b":
        return ' t="b"><v>', pa.array(values.to_numpy("int8")).cast(pa.string()), "</v></c>"
    if values.dtype.kind == "M":
        values = (values - _DAY_0).dt.days
    if values.dtype.kind in "fiu":
        return "><v>", pa.array(values, from_pandas=True).cast(pa.string()), "</v></c>"
    texts = as_texts(values)
    is_long = pc.greater(pc.utf8_length(texts), MAX_CELL_CHARACTERS // 2)
    special = pc.or_(pc.match_substring_regex(texts, _NEEDS_CARE), is_long).fill_null(False)
    if special.true_count:
        escaped = [_escape(text) for text in texts.filter(special).to_pylist()]
        texts = pc.replace_with_mask(texts, special, pa.array(escaped, pa.string()))
    return ' t="inlineStr"><is><t xml:space="preserve">', texts, "</t></is></c>"


def as_texts(values: pd.Series) -> pa.Array:
    array = pa.array(values, from_pandas=True).cast(pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _escape(text: str) -> str:
    units = text.encode("utf-16-le")  # Excel counts in these
    if len(units) > 2 * MAX_CELL_CHARACTERS:
        text = units[: 2 * MAX_CELL_CHARACTERS - 2].decode("utf-16-le", "ignore") + "…"
    text = _SPELT.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
