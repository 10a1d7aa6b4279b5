"""What a run noticed and carried on past: rows set aside, and numbers that deserve a second look."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.tasks.support.finding_codes import FINDING_CODES, Severity

# With more stages than this, one finding speaks for all of them.
MOST_SINGLED_OUT: Final = 20


@dataclass(frozen=True)
class Finding:
    """`code` names the kind, for scripts. `rows` are all the rows of `file` that it concerns."""

    code: str
    message: str
    remedy: str = ""
    stage: str | None = None
    file: str | None = None
    rows: Sequence[int] | Ints = ()
    column: str | None = None
    value: str | None = None
    set_aside: bool = False  # whether those rows were left out of the result
    severity: Severity | None = None  # if not the code's usual one
    lines: Sequence[int] | Ints | None = None  # the reader's numbers, which also tell sheets and cells apart
    table: str | None = None  # where there are no such numbers: the input table that the rows are of

    def __post_init__(self) -> None:
        object.__setattr__(self, "severity", self.severity or FINDING_CODES[self.code])


def about_rows(
    lines: pd.DataFrame,
    code: str,
    message: str,
    remedy: str = "",
    *,
    stage_column: str | None = "stage",
    set_aside: bool = True,
    severity: Severity | None = None,
) -> Iterator[Finding]:
    """One finding for each file and stage among `lines`, which have the reader's `file` and `row`."""
    if lines.empty:
        return
    keys = ["file", stage_column] if stage_column else ["file"]
    rows = lines["row"].to_numpy("int64")
    numbers = lines["line"].to_numpy("int64") if set_aside and "line" in lines else None
    groups = lines.groupby(keys, observed=True, dropna=False).indices
    for key in sorted(groups, key=str):
        file, stage = key if isinstance(key, tuple) else (key, None)
        yield Finding(
            code,
            message,
            remedy,
            stage=stage if isinstance(stage, str) else None,
            file=str(file),
            rows=rows[groups[key]],
            set_aside=set_aside,
            severity=severity,
            lines=None if numbers is None else numbers[groups[key]],
        )


def about_stages(stages: pd.DataFrame, code: str, message: str, remedy: str = "") -> Iterator[Finding]:
    """One finding for each row of the stage master. The message may name its cells in braces."""
    if stages.empty:
        return
    named = {"stage", "file", "row", *(name for _, name, _, _ in Formatter().parse(message) if name)}
    for values in zip(*(stages[name].tolist() for name in named), strict=True):
        cells = dict(zip(named, values, strict=True))
        listed = isinstance(cells["file"], str)
        yield Finding(
            code,
            message.format(**cells),
            remedy,
            stage=cells["stage"],
            file=cells["file"] if listed else None,
            rows=[int(cells["row"])] if listed else (),
        )


def findings_table(findings: Sequence[Finding], step: int) -> pd.DataFrame:
    """The findings as rows of findings.parquet."""
    texts = ("severity", "code", "stage", "message", "remedy", "file", "column", "value")
    rows = [np.asarray(finding.rows, dtype=np.int64) for finding in findings]
    return pd.DataFrame(
        {
            "step": np.full(len(findings), step),
            **{name: pd.array([getattr(f, name) or None for f in findings], dtype="str") for name in texts},
            "row": np.array([listed[0] if len(listed) else np.nan for listed in rows]),
            "rows": pd.Series(rows, dtype=object),
            "count": np.array([len(listed) for listed in rows], dtype=np.int64),
            "money_at_stake": np.full(len(findings), np.nan),
            "set_aside": np.array([finding.set_aside for finding in findings], dtype=bool),
        }
    )
