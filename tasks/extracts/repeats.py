"""Rows of one file that are alike in every column, also in those that are not read."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.support.findings import Finding, about_rows


def repeated_rows(rows: pd.DataFrame, whole: FileTable) -> Iterator[Finding]:
    """Two bins or order lines may well be alike in all that we read, so nothing is set aside."""
    ours = [name for name in rows.columns if name not in ("row", "line")]
    alike = rows[rows.duplicated(ours, keep=False)]
    at = np.searchsorted(whole.rows, alike["row"])
    theirs = {f"cell {n}": column.cells.distinct().codes[at] for n, column in enumerate(whole.fields)}
    again = alike[ours].assign(**theirs).duplicated()
    message = "The row is the same as an earlier one in every column. Both count."
    remedy = "Remove it. If it is another bin, batch or line, export a column that tells them apart."
    return about_rows(alike[again], "repeated_row", message, remedy, stage_column=None, set_aside=False)
