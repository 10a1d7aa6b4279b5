"""Comparing two versions of a table."""

import pandas as pd

from safetystock.tasks.audit.changes import differs


def first_difference(stored: pd.DataFrame, computed: pd.DataFrame) -> str | None:
    """In words, or None if they agree beyond rounding. A later release may compute more columns."""
    if len(stored) != len(computed):
        return f"it has {len(stored):,} rows, against {len(computed):,}"
    for column in stored.columns:
        different = differs(stored[column], computed[column])
        if different.any():
            row = int(different.argmax())
            where = f"stage {stored['stage'].iloc[row]!r}" if "stage" in stored else f"row {row + 1}"
            return f"{column} of {where} is {stored[column].iloc[row]}, against {computed[column].iloc[row]}"
    return None
