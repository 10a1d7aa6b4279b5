"""A table as the steps receive it."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from safetystock.tasks.extracts.pieces import Pieces
from safetystock.tasks.extracts.tally import Tally
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import Finding


@dataclass(frozen=True)
class Extract:
    """`frame` has all the table's columns, then `file`, `row` and `line`, its number in the `tally`. It has
    no rows unless `readable`.

    Of a table that is read in `pieces` it has only the first row for each site and unit of a stage.
    """

    frame: pd.DataFrame
    present: bool = True
    readable: bool = True
    findings: list[Finding] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    rows_read: dict[str, int] = field(default_factory=dict)
    columns_given: set[str] = field(default_factory=set)
    open_orders: pd.DataFrame = field(default_factory=pd.DataFrame)  # rows without a receipt date
    pieces: Pieces = field(default_factory=Pieces)
    currency: str | None = None  # of its money, where the table or the mapping names one
    converted: list[str] = field(default_factory=list)  # the stages with rows in another unit than their own
    tally: Tally = field(default_factory=Tally)
    joined_rows: list[dict[str, Any]] = field(default_factory=list)
