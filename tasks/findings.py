"""What a run noticed and carried on past: rows set aside, and numbers that deserve a second look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import pandas as pd

from safetystock.solver.arrays import Ints

Severity: TypeAlias = Literal["warning", "info"]


@dataclass(frozen=True)
class Finding:
    """`code` names the kind, for scripts. `rows` are all the rows of `file` that it concerns."""

    code: str
    severity: Severity
    message: str
    remedy: str = ""
    stage: str | None = None
    file: str | None = None
    rows: Sequence[int] | Ints = ()
    column: str | None = None
    value: str | None = None
    set_aside: bool = False  # whether those rows were left out of the result


def about_rows(
    lines: pd.DataFrame,
    code: str,
    severity: Severity,
    message: str,
    remedy: str = "",
    *,
    stage_column: str | None = "stage",
    set_aside: bool = True,
) -> Iterator[Finding]:
    """One finding for each file and stage among `lines`, which have the reader's `file` and `row`."""
    keys = ["file", stage_column] if stage_column else ["file"]
    rows = lines["row"].to_numpy("int64")
    groups = lines.groupby(keys, observed=True, dropna=False).indices
    for key in sorted(groups, key=str):
        file, stage = key if isinstance(key, tuple) else (key, None)
        yield Finding(
            code,
            severity,
            message,
            remedy,
            stage=stage if isinstance(stage, str) else None,
            file=str(file),
            rows=rows[groups[key]],
            set_aside=set_aside,
        )
