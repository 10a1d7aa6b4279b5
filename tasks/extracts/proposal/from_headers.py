"""Which table each file holds, and which header is which column, going by their names."""

from collections.abc import Sequence
from typing import Any

from safetystock.tasks.extracts.mapping.headers import is_misspelling, other_names
from safetystock.tasks.extracts.proposal.guess import Guess
from safetystock.tasks.extracts.proposal.samples import MOST_COLUMNS, Sample
from safetystock.tasks.extracts.vocabulary import KEY_ENDINGS, LAYOUTS, bare, line_field
from safetystock.tasks.schema.input_tables import STOCK_TABLES, TABLES, Table


def best_guess(sample: Sample, samples: list[Sample]) -> Guess | None:
    for layout in LAYOUTS:
        if guess := _known_export(layout, sample, samples):
            return guess
    sources = _guess(TABLES["sources"], sample, samples)
    if not sources.missing and "share" in sources.columns and sample.own_table not in TABLES:
        return sources
    guesses = [_guess(table, sample, samples) for table in TABLES.values() if table.name not in STOCK_TABLES]
    likely = [each for each in guesses if each.own_name or _is_likely(each)]
    return max(likely, key=lambda each: each.rank, default=None)


def is_generic(header: str) -> bool:
    """Whether it says "item" or the like, and not which end of a BOM line that is."""
    return bare(header) in other_names("stage")


def _is_likely(guess: Guess) -> bool:
    if (
        guess.table.name in ("customers", "forecast", "lead_times", "sources", "stockouts")
        and not guess.named
    ):
        return False
    if guess.table.name == "lanes":
        # Orders and shipments also go from one place to another, but have a date or a quantity.
        is_history = {"date", "quantity"} & set(matched(TABLES["demand"], guess.sample.headers))
        return not guess.missing and (guess.named or not is_history)
    if guess.missing:
        # The cells may yet show which column names the stages.
        return guess.named and len(guess.missing) == 1 and len(guess.columns) > 1
    return len(set(guess.columns) - {"site"}) > 1 or (guess.named and guess.table.may_be_wide)


def _known_export(layout: dict[str, Any], sample: Sample, samples: list[Sample]) -> Guess | None:
    def fits(file: Sample, part: dict[str, Any]) -> bool:
        return all(file.header(name) for name in part["headers"].split(","))

    join = layout.get("join")
    others = [other for other in samples if join and other != sample and fits(other, join)]
    if join:
        keys = set(sample.texts(sample.header(join["here"]) or ""))
        others = [other for other in others if keys & set(other.texts(other.header(join["there"]) or ""))]
    if not fits(sample, layout) or (join and not others):
        return None
    table = TABLES[layout["table"]]
    stated = {name: str(sample.header(header)) for name, header in layout["columns"].items()}
    guess = Guess(
        table, sample, matched(table, [h for h in sample.headers if h not in stated.values()]) | stated
    )
    if join:
        guess.joins[others[0]] = {str(sample.header(join["here"])): str(others[0].header(join["there"]))}
        for name, header in join["columns"].items():
            guess.columns[name] = guess.label(others[0], str(others[0].header(header)))
    guess.options["multiply"] = dict(layout.get("multiply", {}))
    guess.options["drop"] = {h: v for name, v in layout.get("drop", {}).items() if (h := sample.header(name))}
    guess.unsure.append(f"It looks like an export of {layout['system']}. {layout['unsure']}")
    return guess


def _guess(table: Table, sample: Sample, samples: list[Sample]) -> Guess:
    guess = Guess(table, sample, matched(table, sample.headers))
    if not guess.missing or not guess.named or not {"stage", "component"} & set(guess.columns):
        return guess
    # What the lines of an order or a BOM lack is usually in the files of their headers.
    offers = []
    for other in samples:
        shared = [h for h in sample.headers if h in other.headers and h not in guess.columns.values()]
        if keys := [header for header in shared if bare(header).endswith(KEY_ENDINGS)]:
            own = [header for header in other.headers if header not in sample.headers]
            offers.append((other, keys[0], matched(table, own, is_heading=True)))
    whole = [offer for offer in offers if set(guess.missing) <= set(offer[2])]
    whole.sort(key=lambda offer: not offer[0].is_named_for(table.name))
    wanted = {*guess.missing, "currency", "supplier", "parent_quantity"}
    for other, key, found in [*whole[:1], *offers] if whole else []:
        more = {name: found[name] for name in found if name in wanted - set(guess.columns)}
        if more and key == whole[0][1]:
            guess.columns |= more
            guess.joins[other] = {key: key}
        wanted &= {"parent_quantity"}
    return guess


def matched(table: Table, headers: Sequence[str], is_heading: bool = False) -> dict[str, str]:
    """Give each header to at most one column, the surest pairs first."""
    headers = headers[:MOST_COLUMNS]
    nested = any(
        bare(line_field(header) or "") in ("quantity", *other_names("quantity")) for header in headers
    )
    pairs = []
    for place, name in enumerate(table.names):
        for header in headers:
            of_line = line_field(header) if nested else None
            names = other_names(name, table.name)
            names = names if bare(name) in names else (bare(name), *names)
            if (table.name, name) in (("sources", "cost"), ("lanes", "cost")):
                names = (*names, *other_names("unit_cost"), *other_names("freight"))
            if table.name == "bom" and (is_heading or (nested and not of_line)):
                names = {
                    "parent": names,
                    "parent_quantity": (*names, "quantity", *other_names("quantity")),
                }.get(name, names if name.startswith("valid") else ())
            elif of_line and name.startswith("parent"):
                continue
            # Where an order and its lines both have such a column, the line's is meant.
            later = nested and not of_line
            if bare(of_line or header) in names:
                pairs.append((2 * names.index(bare(of_line or header)) + 1000 * later, place, header))
            elif names and is_misspelling(header, name):
                pairs.append((1, place, header))
    columns: dict[str, str] = {}
    for _, place, header in sorted(pairs):
        if table.names[place] not in columns and header not in columns.values():
            columns[table.names[place]] = header
    if (
        "parent" in columns
        and "component" not in columns
        and not is_heading
        and is_generic(columns["parent"])
    ):
        columns["component"] = columns.pop("parent")
    if table.name == "bom" and "substitute_group" not in columns:
        columns.pop("priority", None)
    if {"level", "parent", "component"} <= set(columns) and bare(columns["level"]) != "level":
        del columns["level"]
    return columns
