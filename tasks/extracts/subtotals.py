"""A site or customer that is only the sum of others, such as a group of warehouses."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.extracts.formats.file_table import FileTable
from safetystock.tasks.extracts.formats.layout import names_total
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.vocabulary import SITE_NAMES, bare
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few

_SAMPLE_ROWS: Final = 20_000
_MOST_CELLS: Final = 20_000_000
_MOST_LABELS: Final = 2_000
_MOST_GROUPS: Final = 50
_ROUNDING: Final = 0.005
# Fewer figures than this may add up by chance.
_FEWEST_FIGURES: Final = 6


def without_subtotals(rows: pd.DataFrame, whole: FileTable, problems: Problems) -> pd.DataFrame:
    """Of one file. Sites count even if their column is not read, as their rows are then pooled."""
    unread = [each for each in whole.fields if bare(each.header) in SITE_NAMES and rows["site"].isna().all()]
    for name, field in [("site", None), ("customer", None), *((each.header, each) for each in unread)]:
        if field:
            cells = field.cells.distinct()
            codes = cells.codes[np.searchsorted(whole.rows, rows["row"])]
            labels = pd.Series(pd.Categorical.from_codes(codes, pd.Index(cells.texts())), rows.index)
        elif name in rows:
            labels = rows[name].astype("category")
        else:
            continue
        if not 1 < len(labels.cat.categories) <= _MOST_LABELS:
            continue
        # A few items show whether a long history is worth looking at.
        items = rows["stage"].astype("category").cat.codes.to_numpy()
        few = items <= np.searchsorted(np.bincount(items + 1)[1:].cumsum(), _SAMPLE_ROWS)
        if not few.all() and not _groups(rows[few], labels[few], name, 500 + 2 * len(labels.cat.categories)):
            continue
        for group, members in _groups(rows, labels, name, _MOST_CELLS // len(labels.cat.categories)).items():
            lines = rows[is_group := (labels == group).reindex(rows.index)]
            message = f"{group!r} is the total of {first_few([*map(repr, members)], 4)}, and was set aside."
            finding = Finding(
                "total_row",
                message,
                "Leave it out with `drop`. If it has demand or stock of its own, export only that.",
                file=whole.file,
                rows=lines["row"].unique(),
                column=name,
                value=group,
                set_aside=True,
                severity="info" if names_total(group) else "warning",
                lines=lines["line"].to_numpy(np.int64),
            )
            problems.findings.append(finding)
            rows = rows[~is_group]
    return rows


def _groups(
    rows: pd.DataFrame, labels: "pd.Series[str]", column: str, most_cells: int
) -> dict[str, list[str]]:
    """Each label that is a sum, with its members."""
    keys = [name for name in ("stage", "date", "made_on") if name in rows]
    cell = rows.groupby(keys, observed=True, dropna=False).ngroup().to_numpy()
    names, codes = labels.cat.categories, labels.cat.codes.to_numpy()
    known = (codes >= 0) & (cell < most_cells)
    if not known.any():
        return {}
    at, size = cell[known] * len(names) + codes[known], (cell[known].max() + 1) * len(names)
    sums = np.bincount(at, np.nan_to_num(rows["quantity"].to_numpy()[known]), size)
    table = np.asarray(sums, np.float64).reshape(-1, len(names))
    sizes = np.abs(table).sum(axis=0)
    order = [each for each in np.argsort(sizes, kind="stable").tolist() if sizes[each] > 0]
    order.sort(key=lambda each: names_total(names[each]))
    # Only a column that smaller ones can make up, in any proportion, needs a closer look.
    left = np.zeros(len(order))
    diagonal = np.abs(np.diag(np.linalg.qr(table[:, order], "r"))) if order else left
    left[: len(diagonal)] = diagonal
    is_near = left <= _ROUNDING * np.linalg.norm(table[:, order], axis=0)
    suspects = np.array(order, np.int64)[is_near][-_MOST_GROUPS:].tolist()
    groups: dict[str, list[str]] = {}
    plain: list[int] = []
    for own in order:
        members: list[int] = []
        if names_total(names[own]):
            members = _named_members(table, own, plain, is_site=column != "customer")
        if not members and own in suspects:
            members = _members(table, own, plain)
        if members:
            groups[names[own]] = sorted(names[members])
        else:
            plain.append(own)
    return groups


def _named_members(table: Floats, own: int, others: list[int], is_site: bool) -> list[int]:
    """A filter may have taken some of a total's sites. A customer may well be called Total."""
    stated = table[:, own] != 0
    total, parts = table[stated, own], table[np.ix_(stated, others)].sum(axis=1)
    is_more = is_site and parts.any() and (total >= (1 - _ROUNDING) * parts).all()
    return others if is_more or np.allclose(parts, total, _ROUNDING) else []


def _members(table: Floats, own: int, others: list[int]) -> list[int]:
    """They must move apart from each other: flat or proportional figures add up by chance."""
    total = table[:, own]
    if len(others) < 2 or np.count_nonzero(total) < _FEWEST_FIGURES:
        return []
    members = others
    if len(total) > len(others) and not np.allclose(table[:, others].sum(axis=1), total, _ROUNDING):
        weights = np.linalg.lstsq(table[:, others], total)[0]
        members = [each for each, weight in zip(others, weights, strict=True) if weight > 0.5]
    if len(members) < 2 or not np.allclose(table[:, members].sum(axis=1), total, _ROUNDING):
        return []
    shares = table[total != 0][:, members] / total[total != 0, None]
    return members if np.ptp(shares, axis=0).max() > 0.05 else []
