"""Which table each file holds, and which header is which column, going by their names."""

from collections.abc import Sequence
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Floats
from safetystock.tasks.extracts.mapping.header_hints import dates_the_movement
from safetystock.tasks.extracts.mapping.headers import is_misspelling, other_names
from safetystock.tasks.extracts.parsing.dates import read_dates
from safetystock.tasks.extracts.proposal.guess import IDENTIFIERS, Guess
from safetystock.tasks.extracts.proposal.samples import MOST_COLUMNS, Sample
from safetystock.tasks.extracts.vocabulary import (
    HEADER_ENDING,
    KEY_ENDINGS,
    LAYOUTS,
    MOVEMENT_DATES,
    bare,
    date_part,
    in_words,
    line_field,
)
from safetystock.tasks.schema.input_tables import DRIVER_TABLES, PRICES, STOCK_TABLES, TABLES, Table

_FIGURES: Final = frozenset(("cost", "unit_value", "lead_time"))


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
        guess.table.name in ("customers", "forecast", "lead_times", "sources", "stockouts", "closures")
        and not guess.named
    ):
        return False
    if guess.table.name in DRIVER_TABLES:
        # Sales also have an item, a date and a price, and may name a promotion.
        return (
            guess.named
            and not guess.missing
            and "quantity" not in matched(TABLES["demand"], guess.sample.headers)
        )
    if guess.table.name == "successors":  # an item master may name a follow-up item too
        return guess.named and not guess.missing
    if guess.table.name == "lanes":
        # Orders and shipments also go from one place to another, but have a date or a quantity.
        is_history = {"date", "quantity"} & set(matched(TABLES["demand"], guess.sample.headers))
        return not guess.missing and (guess.named or not is_history)
    if guess.missing:
        # The cells may yet show which column names the stages.
        return guess.named and len(guess.missing) == 1 and len(guess.columns) > 1
    is_wide = guess.table.may_be_wide and (guess.named or guess.sample.has_dated_headers)
    return len(set(guess.columns) - {"site"}) > 1 or is_wide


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
    _take_shared_key(guess, samples)
    _take_date_parts(guess)
    own_date = _without_own_date(guess)
    if not guess.missing or not guess.named or not {"stage", "component"} & set(guess.columns):
        return guess
    # What the lines of an order or a BOM lack is usually in the files of their headers.
    offers = []
    for other in samples:
        shared = [h for h in sample.headers if h in other.headers and h not in guess.columns.values()]
        if keys := [header for header in shared if _is_key(header)]:
            keys.sort(key=lambda header: bare(header) not in other_names("order"))
            own = [h for h in other.headers if h not in sample.headers or (h == own_date and other != sample)]
            offers.append((other, keys[0], matched(table, own, is_heading=True)))
    whole = [offer for offer in offers if set(guess.missing) <= set(offer[2])]
    whole.sort(key=lambda offer: not offer[0].is_named_for(table.name))
    wanted = {*guess.missing, "currency", "supplier", "parent_quantity"}
    for other, key, found in [*whole[:1], *offers] if whole else []:
        more = {name: found[name] for name in found if name in wanted - set(guess.columns)}
        if more and key == whole[0][1]:
            guess.columns |= {name: guess.label(other, header) for name, header in more.items()}
            guess.joins[other] = {key: key}
        wanted &= {"parent_quantity"}
    return guess


def _is_key(header: str) -> bool:
    return bare(header).endswith(KEY_ENDINGS) or bare(header) in other_names("order")


def _take_shared_key(guess: Guess, samples: list[Sample]) -> None:
    """A key that another file shares, and that lists each value once beside a cost or a time."""
    if "stage" not in guess.missing:
        return
    for header in (each for each in guess.sample.headers if each not in guess.columns.values()):
        having = [each for each in samples if header in each.headers]
        is_key = HEADER_ENDING.search(in_words(header)) and bare(header) not in other_names("order")
        if is_key and having[1:] and any(_lists_items(each, header) for each in having):
            guess.columns["stage"] = header
            guess.unsure.append(f"{header} is taken for the stage, as several files share it.")
            return


def _lists_items(sample: Sample, header: str) -> bool:
    columns = matched(TABLES["stages"], sample.headers)
    return "stage" not in columns and not _FIGURES.isdisjoint(columns) and sample.texts(header).is_unique


def _take_date_parts(guess: Guess) -> None:
    """A year beside a month, a week or a quarter, unless a column has the whole date."""
    parts = {part: header for header in guess.sample.headers if (part := date_part(header))}
    date = guess.columns.get("date")
    if not guess.table.may_be_wide or (date and guess.texts(date).str.contains(r"\d{4}|\d\W\d").any()):
        return
    for names in ("month", "day"), ("week",), ("month",), ("quarter",):
        if {"year", *names} <= set(parts):
            guess.date_parts = [parts[name] for name in ("year", *names)]
            guess.columns["date"] = parts["year"]
            guess.ignored += [header for header in parts.values() if header not in guess.date_parts]
            guess.unsure += ["Weeks are taken to be ISO weeks."] * (names == ("week",))
            return


def _without_own_date(guess: Guess) -> str | None:
    """The header that was taken for the order's date, if it is the receipt's own."""
    header, arrival = guess.columns.get("order_date"), guess.columns.get("receipt_date")
    if not header or not arrival or bare(header) not in MOVEMENT_DATES:
        return None
    ordered, arrived = (_days(guess.texts(each)) for each in (header, arrival))
    # Under the wrong order of day and month, nothing is within days of anything.
    is_close = any(
        np.mean(np.abs(arrived[order] - ordered[order]) <= 3) > 0.5
        for order in ordered
        if len(ordered[order])
    )
    if not is_close and not dates_the_movement(header, guess.sample.headers):
        return None
    del guess.columns["order_date"]
    guess.unsure.append(f"{header} is not taken for the order's date, as it seems to be that of the receipt.")
    return header


def _days(texts: "pd.Series[str]") -> dict[str, Floats]:
    return read_dates([text.split(" ")[0] for text in texts[:200]]).readings


def further_guesses(guesses: list[Guess], samples: list[Sample]) -> list[Guess]:
    """One sheet may have each item's sales beside its cost and lead time."""
    further = []
    for name in "demand", "stages":
        if any(each.table.name == name and not each.missing for each in guesses):
            continue
        for sample in (each.sample for each in guesses if each.table.name in ("demand", "stages")):
            sales, stages = (_guess(TABLES[table], sample, samples) for table in ("demand", "stages"))
            if not sales.missing and not stages.missing and "lead_time" in stages.columns:
                further.append(sales if name == "demand" else stages)
                further[-1].unsure.append("The file is taken for both the stages and the demand.")
    return further


def _without_ending(header: str, name: str) -> str | None:
    """As in article_id and cost_each."""
    found = HEADER_ENDING.search(words := in_words(header))
    if found is None:
        return None
    is_price = found[0].strip().startswith(("each", "per"))
    fits = name in (PRICES if is_price else IDENTIFIERS)
    return bare(words[: found.start()]) if fits else None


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
            elif _without_ending(of_line or header, name) in names:
                pairs.append((5000, place, header))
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
