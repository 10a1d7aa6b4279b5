"""Which files hold the stock, the open orders and the backlog. Histories have much the same columns."""

import re
from typing import Final

from safetystock.tasks.extracts.locate import stem
from safetystock.tasks.extracts.mapping.headers import other_names
from safetystock.tasks.extracts.new_tables import lists_sales
from safetystock.tasks.extracts.proposal.from_headers import matched
from safetystock.tasks.extracts.proposal.guess import Guess
from safetystock.tasks.extracts.proposal.samples import Sample
from safetystock.tasks.extracts.vocabulary import (
    HEADINGS,
    bare,
    is_without,
    meaning_of,
    plain_header,
)
from safetystock.tasks.schema.input_tables import QUANTITY_PARTS, TABLES

_FIGURES: Final = {"cost", "unit_value", "lead_time", "demand_mean"}


def stock_guesses(samples: list[Sample], others: list[Guess]) -> list[Guess]:
    """Orders are of no use without the stock, so they are only proposed with it. `others` are the rest."""
    histories = [each.sample for each in others if each.table.name == "receipts" and not each.missing]
    orders = [each for each in _complete("open_orders", samples) if _is_open(each, histories)]
    free = [sample for sample in samples if all(sample != each.sample for each in orders)]
    backlog = [each for each in _complete("backlog", free) if each.named]
    counts = [each for each in _complete("stock", free) if each.named or (orders and _says_on_hand(each))]
    if not counts:
        return []
    stock = max(counts, key=lambda each: each.rank)
    _drop_movement_date(stock)
    guesses = [stock, *orders, *backlog]
    for guess in orders:
        if not _knows_what_came(guess):
            guess.unsure.append("No column says what has been received, so each open line counts in full.")
    return guesses


def holds_beside(guess: Guess, of_stock: list[Guess]) -> bool:
    """Whether a file that has stock or orders is also the other table that it was taken for."""
    rivals = [each for each in of_stock if guess.sample in (each.sample, *each.joins)]
    if not rivals:
        return True
    if guess.table.name == "stages":
        return guess.named or not _FIGURES.isdisjoint(guess.columns)
    # A ledger shows both what was sold and what remains.
    is_ledger = rivals[0].table.name == "stock" and not rivals[0].named
    return not guess.missing and (is_ledger or (guess.named and guess.sample != rivals[0].sample))


def _complete(table: str, samples: list[Sample]) -> list[Guess]:
    guesses = [Guess(TABLES[table], sample, matched(TABLES[table], sample.headers)) for sample in samples]
    for guess in guesses:
        if table == "open_orders":
            _join_headings(guess, samples)
        quantity = guess.columns.get("quantity", "")
        for part in QUANTITY_PARTS:
            if is_without(part, quantity):
                guess.columns.pop(part, None)
    return [guess for guess in guesses if not guess.missing]


def _join_headings(guess: Guess, samples: list[Sample]) -> None:
    def is_called(sample: Sample, pattern: str) -> bool:
        return bool(re.search(pattern, plain_header(sample.sheet or stem(sample.name))))

    for heading in (each for each in HEADINGS if is_called(guess.sample, each["lines"])):
        for other in [each for each in samples if is_called(each, heading["file"])][:1]:
            on = {guess.sample.header(here): other.header(there) for here, there in heading["on"].items()}
            if all([*on, *on.values()]):
                guess.joins[other] = {str(here): str(there) for here, there in on.items()}
                own = [header for header in other.headers if header not in guess.sample.headers]
                guess.columns = matched(guess.table, own) | guess.columns


def _is_open(guess: Guess, histories: list[Sample]) -> bool:
    """A list of purchases must show which of them are still to come."""
    if lists_sales(guess.sample.headers):
        return False
    if guess.named:
        return True
    meanings = (meaning_of(header, "open_orders") for header in guess.sample.headers)
    has_status = any(each and each.test == "status" for each in meanings)
    is_purchases = guess.sample.is_named_for("receipts") and guess.sample not in histories
    return is_purchases and (has_status or _knows_what_came(guess))


def _knows_what_came(guess: Guess) -> bool:
    return "received" in guess.columns or is_without("received", guess.columns["quantity"])


def _says_on_hand(guess: Guess) -> bool:
    """As a list of items may, among their other facts."""
    is_generic = bare(guess.columns["quantity"]) in ("quantity", *other_names("quantity"))
    return not is_generic and not any(map(guess.sample.is_named_for, ("receipts", "demand", "bom")))


def _drop_movement_date(stock: Guess) -> None:
    """The day of a count has most of the items."""
    if "date" in stock.columns and len(stock.sample.cells):
        items = stock.cells("stage")
        if items.groupby(stock.cells("date")).nunique().mean() <= items.nunique() / 2:
            stock.ignored.append(header := stock.columns.pop("date"))
            stock.unsure.append(
                f"{header} differs from row to row, so it is not taken for the day of the count."
            )
