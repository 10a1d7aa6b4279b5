"""Guesses that are made from headers, tried on the cells and put right where those plainly disagree."""

import re
from collections.abc import Sequence
from typing import Final

import pandas as pd

from safetystock.tasks.extracts.proposal.from_headers import is_generic
from safetystock.tasks.extracts.proposal.guess import Guess, item_keys
from safetystock.tasks.extracts.vocabulary import (
    CODE_IN_LABEL,
    OTHER_NAMES,
    ZERO_DISABLES,
    bare,
    in_words,
    meaning_of,
)
from safetystock.tasks.support.wording import percent

# What a second file of stages may add. The columns of one group stand for each other.
_FIGURES: Final = (("cost", "unit_value"), ("lead_time", "lead_time_std"), ("demand_mean", "demand_std"))


def meet_identifiers(guesses: list[Guess], settled: Sequence[Guess] = ()) -> None:
    """Each file must name the stages as the others do, or as those that are `settled`."""
    for guess in guesses:
        for name in guess.identifiers:
            _take_code(guess, name)
    for guess in sorted(guesses, key=lambda each: each.table.name == "bom"):
        known = set[str]().union(*(other.items() for other in settled or guesses if other is not guess))
        names = guess.identifiers or ["stage"] * ("stage" in guess.missing)
        for name in names if known and len(guess.sample.cells) else []:
            now = _met(guess.items(name), known)
            taken = [header for ours, header in guess.columns.items() if ours != "name"]
            shares = {
                header: _met(item_keys(_codes(guess.texts(header).drop_duplicates())), known)
                for header in guess.sample.cells.columns
                if header not in taken
            }
            best = max(shares, key=shares.__getitem__, default="")
            if best and shares[best] >= 0.5 and now < 0.1:
                guess.columns = {k: v for k, v in guess.columns.items() if v != best} | {name: best}
                _take_code(guess, name)
                guess.unsure.append(f"{best} is taken for the {name}, as the other files have its values.")


def _take_code(guess: Guess, name: str) -> None:
    labels = guess.texts(guess.columns[name])
    guess.options.get("extract", {}).pop(name, None)
    if 2 * (_codes(labels) != labels).sum() > (labels != "").sum():
        guess.set_option("extract", name, CODE_IN_LABEL)


def _codes(labels: "pd.Series[str]") -> "pd.Series[str]":
    return labels.str.extract(CODE_IN_LABEL, expand=False).fillna(labels)


def _met(items: set[str], known: set[str]) -> float:
    return len(items & known) / max(min(len(items), len(known)), 1)


def note_strangers(guesses: list[Guess]) -> None:
    listed = set[str]().union(*(each.items() for each in guesses if each.table.name == "stages"))
    for guess in guesses:
        if listed and (items := guess.items()) and (share := _met(items, listed)) < 0.5:
            guess.unsure.append(
                f"Only {percent(share)} of its items are among the stages. Check the identifier."
            )


def differ_in_case(guesses: list[Guess]) -> bool:
    spelt = {text for each in guesses for name in each.identifiers for text in each.cells(name).unique()}
    return len({text.casefold() for text in spelt}) < len(spelt)


def put_sold_items_on_top(bom: Guess, guesses: list[Guess]) -> None:
    sold = set[str]().union(*(each.items() for each in guesses if each.table.name == "demand"))
    for each in guesses:
        if each.table.name == "stages" and {"stage", "demand_mean"} <= set(each.columns):
            sold |= item_keys(each.cells("stage")[_stated(each, "demand_mean")])
    if not {"parent", "component"} <= set(bom.columns):
        return
    # A line without a parent may only name a product.
    lines = bom.cells("component") if bom.joins else bom.cells("component")[bom.cells("parent") != ""]
    parents, components = bom.items("parent"), item_keys(lines)
    if sold & (parents - components) or not sold & (components - parents):
        return
    parent, component = bom.columns["parent"], bom.columns["component"]
    if is_generic(parent) and is_generic(component):
        bom.columns |= {"parent": component, "component": parent}
        bom.unsure.append(f"{component} is taken for the parent, as that is where the sold items are.")
    else:
        bom.unsure.append("Only items at the bottom of this BOM are sold. Are parent and component swapped?")


def tell_batch_from_quantity(bom: Guess) -> None:
    """A number that is the same on all the lines of each parent is the batch, if another one is not."""
    if not {"parent", "quantity"} <= set(bom.columns) or "parent_quantity" in bom.columns or bom.joins:
        return
    parents = bom.cells("parent").replace("", None).ffill()

    def varies(header: str) -> bool:
        return bool((bom.texts(header).replace("", None).groupby(parents).nunique() > 1).any())

    free = [header for header in bom.sample.cells.columns if header not in bom.columns.values()]
    others = [
        h for h in free if {"quantity", *OTHER_NAMES["quantity"]} & set(in_words(h).split()) and varies(h)
    ]
    if others and not varies(batch := bom.columns["quantity"]):
        bom.columns |= {"quantity": others[0], "parent_quantity": batch}
        bom.unsure.append(f"{batch} is taken for the batch, as it is the same on all the lines of a parent.")


def adds_figures(guess: Guess, earlier: list[Guess]) -> bool:
    """Leaves a further file of stages the costs, times and demands that no earlier one has."""
    columns = {name: guess.columns[name] for name in guess.identifiers}
    for group in _FIGURES if columns else ():
        items = _items_with(guess, group)
        if items and not any(items & _items_with(other, group) for other in earlier):
            columns |= {name: guess.columns[name] for name in (*group, "currency") if name in guess.columns}
            for other in earlier:
                for name in group:
                    if name in other.columns and items & other.items():
                        other.set_option("empty", name, 0)
    guess.columns = columns
    return len(columns) > 1


def prefer_receipts_to_zeros(stages: Guess, guesses: list[Guess]) -> None:
    received = set[str]().union(*(each.items() for each in guesses if each.table.name == "receipts"))
    for name in filter(stages.columns.__contains__, ("unit_value", "lead_time")):
        if received & (stages.items() - _items_with(stages, (name,))) and (stages.cells(name) != "").all():
            stages.set_option("empty", name, 0)
            stages.unsure.append(
                f"A {stages.columns[name]} of 0 is taken for unknown, so that the receipts count."
            )


def _stated(guess: Guess, name: str) -> "pd.Series[bool]":
    """An ERP writes 0 for a figure that is kept elsewhere."""
    return guess.cells(name).str.contains("[1-9]")


def _items_with(guess: Guess, group: tuple[str, ...]) -> set[str]:
    given = [name for name in group if name in guess.columns and "stage" in guess.columns]
    return {item for name in given for item in item_keys(guess.cells("stage")[_stated(guess, name)])}


def pick_preferred_rows(stages: Guess) -> None:
    if "stage" not in stages.columns:
        return
    keys = stages.cells("stage") + (stages.texts(stages.site) if stages.site else "")
    for header in stages.sample.cells.columns if keys.duplicated().any() else []:
        meaning = meaning_of(header, "stages")
        if meaning and "pick" in meaning.remedy and (stages.texts(header).groupby(keys).nunique() > 1).any():
            stages.options["pick"] = dict.fromkeys(meaning.remedy["pick"], header)
            stages.unsure.append(f"Some items have several rows. {header} is taken to say which counts.")
            return


def drop_disabled_rows(guess: Guess) -> None:
    header = guess.sample.header("priority")
    if header and re.search(ZERO_DISABLES, bare(guess.sample.sheet or guess.sample.name)):
        guess.set_option("drop", header, 0)
        guess.unsure.append(f"A {header} of 0 is taken to switch the row off, as in frePPLe.")
