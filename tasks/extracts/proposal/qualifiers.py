"""What a mapped header leaves open: the unit of its numbers, or which of two meanings it has."""

from safetystock.tasks.extracts.mapping.header_hints import is_in_working_days
from safetystock.tasks.extracts.mapping.headers import other_names
from safetystock.tasks.extracts.proposal.guess import Guess
from safetystock.tasks.extracts.vocabulary import (
    CONVERSIONS,
    IN_SALES_UNIT,
    IN_STOCK_UNIT,
    LEDGER_SIGNS,
    SCRAP_ON_TOP,
    TWO_MEANINGS,
    TWO_WAY_PRICE,
    ZERO_IS_EMPTY,
    bare,
    line_field,
)


def qualify(guess: Guess) -> None:
    _drop_divisor(guess)
    if "quantity" in guess.columns and guess.table.name in ("demand", "stock", "open_orders", "backlog"):
        _count_in_stock_unit(guess)
    for name, header in guess.columns.items():
        if doubt := TWO_MEANINGS.get((name, bare(line_field(header) or header))):
            guess.unsure.append(f"{header} is taken for the {name}. {doubt}")
        if bare(header) in ZERO_IS_EMPTY and guess.table.name in ("bom", "stages"):
            guess.set_option("empty", name, 0)
        if guess.table[name].notation == "days" and is_in_working_days(header):
            guess.unsure.append(f"{header} is in working days, of which a week is taken to have five.")


def has_scrap_on_top(guess: Guess) -> bool:
    return bare(guess.columns.get("scrap_rate", "")) in SCRAP_ON_TOP


def _drop_divisor(guess: Guess) -> None:
    """A "price unit" that is always a power of ten is no price."""
    for name in ("unit_cost", "cost"):
        header = guess.columns.get(name, "")
        if TWO_WAY_PRICE.fullmatch(bare(header)) and guess.texts(header).str.fullmatch(r"[01]?[0.,]*").all():
            del guess.columns[name]
            guess.unsure.append(
                f"{header} is not taken for a price, but for the number of units that one is for."
            )


def _count_in_stock_unit(guess: Guess) -> None:
    """Where each row has its own conversion. Stock and ledgers are in the item's unit already."""
    quantity = guess.columns["quantity"]
    is_in_own = (
        guess.table.name == "stock" or bare(quantity) in IN_STOCK_UNIT or guess.labels_among(LEDGER_SIGNS)
    )
    for conversion in CONVERSIONS:
        factors, divisors, units = (
            guess.labels_among(conversion[part]) for part in ("factor", "divisor", "unit")
        )
        if not factors and not (is_in_own and units):
            continue
        if not is_in_own:
            guess.set_option("multiply", "quantity", factors[0])
            for divisor in divisors[:1]:
                guess.set_option("divide", "quantity", divisor)
        guess.columns.pop("unit", None)
        if units:
            guess.columns["unit"] = units[0]
        else:
            guess.ignored += guess.labels_among(frozenset(["unit", *other_names("unit")]))
        return
    unit = guess.columns.get("unit")
    if bare(quantity) in IN_SALES_UNIT and (
        unit is None or any(bare(unit) in each["unit"] for each in CONVERSIONS)
    ):
        guess.unsure.append(
            f"{quantity} is in the sales unit, which no column names. It is read in the item's own."
        )
