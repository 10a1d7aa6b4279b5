"""Sites that the tables spell in several ways."""

from typing import Final

import pandas as pd

from safetystock.tasks.extracts.spellings import KINDS, Spellings
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import loose_identifier
from safetystock.tasks.support.findings import Finding

# Their findings are reported by the steps that use them.
_READ_LATER: Final = ("demand", "forecast", "receipts", "lead_times", "successors")


def with_one_spelling(step: Step, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """A site keeps its zeros. Its case is that of the lanes or else the demand, unless `fold_case` is set."""
    spellings, unified = Spellings(step.settings.fold_case, ("site",)), {}
    spellings.keep_apart(tables["stages"], "stages")
    for rows in filter(len, tables.values()):
        for column in filter(rows.__contains__, KINDS["site"]):
            spellings.unified(
                rows.loc[rows[column].str.fullmatch(r"0\d+", na=False), [column, "file", "row"]], ""
            )
    first = () if step.settings.fold_case else ("lanes", "demand", "forecast")
    for name in dict.fromkeys([*first, *tables]):
        unified[name], findings = spellings.unified(tables[name], name)
        step.note(() if name in _READ_LATER else findings)
    _note_lookalikes(step, unified, "site")
    _note_lookalikes(step, {name: unified[name] for name in tables if name not in _READ_LATER}, "stage")
    return {name: unified[name] for name in tables}


def _note_lookalikes(step: Step, tables: dict[str, pd.DataFrame], kind: str) -> None:
    """A row for the one drops out where a general row stands in for the other."""
    first: dict[str, tuple[str, str, int]] = {}
    seen: set[str] = set()
    for table in sorted((name for name in tables if len(tables[name])), key=lambda name: name != "stages"):
        for column in filter(tables[table].__contains__, KINDS[kind]):
            rows = tables[table][[column, "file", "row"]].dropna().drop_duplicates(column)
            for name, file, row in rows[~rows[column].isin(seen)].to_numpy().tolist():
                seen.add(name)
                other, *place = first.setdefault(loose_identifier(name), (name, file, row))
                if other != name and (kind == "site" or table != "stages"):
                    message = (
                        f"{name!r} looks like {other!r} in {place[0]}, row {place[1]}, but counts as another."
                    )
                    remedy = "If they are one, spell it the same. For case alone, set fold_case = true."
                    step.note(Finding("lookalike_stages", message, remedy, None, file, [row], column, name))
