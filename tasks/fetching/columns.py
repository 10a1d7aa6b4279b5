"""Python's values as Arrow columns that the reader understands."""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from math import isnan
from typing import Any, Final

import numpy as np
import pyarrow as pa

_NUMBERS: Final = {int, float, Decimal}


def as_column(values: Sequence[Any]) -> pa.Array:
    """A column of mixed or unusual types becomes text."""
    kinds = set(map(type, values)) - {type(None)}
    if any(issubclass(kind, np.number | np.bool_ | np.str_) for kind in kinds):
        return as_column([_plain(value) for value in values])
    if kinds == {datetime}:
        # The day must stay the one that the database shows, whatever each row's offset.
        values = [value and value.replace(tzinfo=None) for value in values]
    if kinds <= _NUMBERS or (len(kinds) == 1 and kinds <= {str, bool, date, datetime, timedelta}):
        try:
            column = pa.array(values)
            if not pa.types.is_decimal256(column.type):
                return column
        except (pa.ArrowException, OverflowError, TypeError):
            pass
    return pa.array([_as_text(value) for value in values], pa.string())


def common_type(types: Sequence[pa.DataType]) -> pa.DataType:
    """Of one column's batches. SQLite has no types, and a decimal's digits differ from row to row."""
    try:
        found = pa.unify_schemas([pa.schema({"": each}) for each in types], promote_options="permissive")[
            0
        ].type
    except pa.ArrowException:
        return pa.string()
    return pa.string() if pa.types.is_decimal256(found) else found


def _plain(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(str(value))  # 0.1 in single precision is still 0.1
    return value.item() if isinstance(value, np.generic) else value


def _as_text(value: Any) -> str | None:
    if value is None or (isinstance(value, float) and isnan(value)):
        return None
    if isinstance(value, bytes | memoryview):
        return value.hex()
    if isinstance(value, Decimal):
        return f"{value:f}"
    return repr(value).removesuffix(".0") if type(value) is float else str(value)
