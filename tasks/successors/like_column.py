"""Whether a column `like` names items and sites, or only happens to bear the name."""

import pandas as pd

from safetystock.tasks.extracts.new_columns import MOST_UNREADABLE
from safetystock.tasks.extracts.sites import halves
from safetystock.tasks.extracts.spellings import KINDS
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, did_you_mean, faults_at
from safetystock.tasks.support.findings import Finding, about_rows


def with_known_models(step: Step, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """In `stages` a model is an item, a site or both. In `lanes` it is a site."""
    if all(tables[name][["like", "like_factor"]].isna().all(axis=None) for name in ("stages", "lanes")):
        return tables
    sites = _names(tables, "site")
    items = _names(
        {name: rows for name, rows in tables.items() if name not in ("demand", "forecast")}, "stage"
    )
    sites |= {halves(name)[1] for name in items} - {""}
    items |= {halves(name)[0] for name in items}
    return tables | {
        "stages": _judged(step, tables["stages"], "stages", items, sites),
        "lanes": _judged(step, tables["lanes"], "lanes", set(), sites),
    }


def _names(tables: dict[str, pd.DataFrame], kind: str) -> set[str]:
    columns = (rows[name] for rows in tables.values() for name in KINDS[kind] if name in rows)
    return {name for column in columns for name in column.dropna().unique()}


def _judged(step: Step, rows: pd.DataFrame, table: str, items: set[str], sites: set[str]) -> pd.DataFrame:
    def is_known(name: str) -> bool:
        return name in items or name in sites or (halves(name)[0] in items and halves(name)[1] in sites)

    message = "The row has a like_factor but no `like`, so the factor is not used."
    idle = rows[rows["like"].isna() & rows["like_factor"].notna()]
    step.note(about_rows(idle, "nothing_inherited", message, stage_column=None, set_aside=False))
    named = rows.dropna(subset="like")
    unknown = named[~named["like"].map(is_known).astype(bool)]
    is_mapped = any("like" in each.columns for each in step.settings.sections(table))
    what = "item or site" if items else "site"
    known = sorted(items | sites)
    for file, own in unknown.groupby("file", observed=True):
        if is_mapped or len(own) <= MOST_UNREADABLE * (named["file"] == file).sum():
            hints = own["like"].head(MAX_FAULTS_OF_A_KIND).map(lambda name: did_you_mean(name, known))
            message = f"There is no {what} {{like!r}} in the network."
            remedy = "Correct it, or empty the cell. An item that has gone belongs in `successors`. {hint}"
            step.refuse(faults_at(own.assign(hint=hints), message, remedy, "like"))
            continue
        value = own["like"].iloc[0]
        step.findings = [
            each
            for each in step.findings
            if (each.code, each.file) != ("new_column", file) or " as like," not in each.message
        ]
        message = f"The column is not read, as it does not hold our like: it names no {what} of the network."
        remedy = f"Correct its cells if it is meant to, or else rename it. {did_you_mean(value, known)}"
        step.note(
            Finding("unread_column", message, remedy.strip(), file=str(file), column="like", value=value)
        )
        rows = rows.assign(like=rows["like"].mask(rows["file"] == file))
    return rows.assign(like=rows["like"].mask(rows.index.isin(unknown.index)))
