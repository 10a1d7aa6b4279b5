"""What becomes of bad cells: a history loses those rows, up to a share; any other table is refused."""

from collections.abc import Iterator
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.tasks.extracts.mapping.binding import BoundFile
from safetystock.tasks.extracts.parsing.values import BadCells
from safetystock.tasks.extracts.problems import LISTED, Problems
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding

FEWEST_TO_STOP: Final = 10
# Such rows are set aside, but nothing is wrong with them, whatever their other cells hold.
BLAMELESS: Final = ("not_known_yet", "open_order")


def too_many(rejected: int, total: int, max_share: float, *, count_as_zero: bool) -> bool:
    """The one rule for a history's rejected rows.

    A few in a short table say nothing about the rest, unless each leaves a hole that counts as zero.
    """
    few = rejected < FEWEST_TO_STOP and 2 * rejected <= total
    return rejected > max_share * total and (count_as_zero or not few or max_share == 0)


def cell_faults(bound: BoundFile, bad: BadCells, listed: int = LISTED) -> Iterator[Fault]:
    positions = np.flatnonzero(bad.where)
    for count, position in enumerate(positions[:listed].tolist(), 1):
        message = bad.message
        if count == listed < len(positions):
            message += f" The same holds for {len(positions) - listed:,} more rows."
        value = bad.field.cells.at(position)[:80] or None
        yield Fault(
            message, bad.remedy, bound.file, int(bound.rows[position]), _column(bound, bad, position), value
        )


def without_bad_rows(
    frame: pd.DataFrame, bound: BoundFile, bad_cells: list[BadCells], max_share: float, problems: Problems
) -> pd.DataFrame:
    """The share is taken file by file, so that one broken drop cannot hide among many good ones."""
    if not bad_cells:
        return frame
    gone: Bools = np.zeros(len(frame), dtype=bool)
    unknown: Bools = np.zeros(len(frame), dtype=bool)
    rejected: list[BadCells] = []
    blameless = 0
    for bad in sorted(bad_cells, key=lambda bad: bad.code not in BLAMELESS):
        where = bad.where & ~gone
        if not where.any():
            continue
        gone |= where
        first = int(np.argmax(where))
        finding = Finding(
            bad.code,
            bad.message,
            bad.remedy,
            file=bound.file,
            rows=pd.unique(bound.rows[where]),
            column=_column(bound, bad, first),
            value=bad.field.cells.at(first)[:80],
            set_aside=True,
            lines=np.flatnonzero(where),
        )
        problems.findings.append(finding)
        if bad.code in BLAMELESS:
            blameless += int(where.sum())
        else:
            rejected.append(BadCells(bad.field, where, bad.code, bad.message, bad.remedy))
        if bound.wide and bad.field is bound.fields["quantity"]:
            unknown |= where  # it stays, as NaN: without its row the period would count as zero
    count, total = int(gone.sum()) - blameless, len(frame) - blameless
    if too_many(count, total, max_share, count_as_zero="date" in bound.fields):
        problems.faults += [fault for bad in rejected for fault in cell_faults(bound, bad, 5)]
        what = "cells" if bound.wide else "rows"
        message = f"{count:,} of {total:,} {what} cannot be used, more than {max_share * 100:g}%."
        problems.faults.append(Fault(message, "Correct them, or raise max_rejected_share.", bound.file))
    return frame[~gone | unknown]


def _column(bound: BoundFile, bad: BadCells, position: int) -> str:
    if bound.across and bad.field is bound.fields["quantity"]:
        return bound.fields[bound.across].cells.at(position)
    return bad.field.label
