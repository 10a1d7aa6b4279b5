"""Bringing a table's money to one currency, or refusing to."""

import re
from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.extracts.mapping.options import TableMapping
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.schema.input_tables import Table
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.findings import about_rows

_CODE: Final = re.compile(
    "AED|ARS|AUD|BDT|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MAD|"
    "MXN|MYR|NGN|NOK|NZD|PEN|PHP|PKR|PLN|QAR|RON|RSD|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR"
)
# A sign stands for the first of its currencies, unless the table or the mapping names another of them.
_SIGN_LIST: Final = (
    "$=USD CAD AUD NZD SGD HKD MXN TWD ARS CLP COP, ¥=JPY CNY, ￥=JPY CNY, KR=SEK NOK DKK ISK, RS=INR PKR, "
    "€=EUR, EURO=EUR, £=GBP, ₹=INR, ₩=KRW, ₽=RUB, ₺=TRY, ₪=ILS, ฿=THB, ₫=VND, ₱=PHP, ZŁ=PLN, KČ=CZK, "
    "FT=HUF, FR=CHF, RMB=CNY, US$=USD, C$=CAD, CA$=CAD, A$=AUD, AU$=AUD, R$=BRL, HK$=HKD, S$=SGD, "
    "NZ$=NZD, MX$=MXN, 円=JPY, 元=CNY"
)
_SIGNS: Final = dict(entry.split("=") for entry in _SIGN_LIST.split(", "))


def currency_named(word: str) -> str:
    """The word in capitals if it is a currency's sign or code, and otherwise nothing."""
    word = word.upper().removesuffix(".")
    return word if _CODE.fullmatch(word) or word in _SIGNS else ""


def may_be_same(one: str, other: str) -> bool:
    return not set(_SIGNS.get(one, one).split()).isdisjoint(_SIGNS.get(other, other).split())


def in_one_currency(
    frame: pd.DataFrame, table: Table, mapping: TableMapping, problems: Problems
) -> tuple[pd.DataFrame, str | None]:
    """Convert the money columns, and name their currency. A row that names none is in the common one."""
    money = [column.name for column in table.columns if column.notation == "money"]
    base = _code(mapping.currency, None) if mapping.currency else None
    if not money or frame["currency"].isna().all():
        return frame, base
    priced = frame[(frame[money].fillna(0) != 0).any(axis=1) & frame["currency"].notna()]
    if base is None and len(priced):
        counts = priced["currency"].value_counts(sort=False)
        base = str(max(counts.index, key=lambda name: (name not in _SIGNS, counts[name])))
        base = base if " " in _SIGNS.get(base, "") else _code(base, None)  # "$" stays open
    rates = {_code(name, base): rate for name, rate in mapping.exchange_rates.items()}
    factor = np.ones(len(frame))
    for name, file, row in priced.drop_duplicates("currency")[["currency", "file", "row"]].to_numpy():
        code = _code(name, base)
        if may_be_same(name, str(base)):
            continue
        if code in rates:
            factor[(frame["currency"] == name).to_numpy()] = rates[code]
            message = f"Converted from {code} to {base} at {rates[code]:g}."
            lines = priced[priced["currency"] == name]
            problems.findings += about_rows(
                lines, "currency_converted", message, stage_column=None, set_aside=False
            )
        else:
            problems.faults.append(no_rate(code, str(base), file, int(row)))
    converted = {name: frame[name] * factor for name in money}
    return frame.assign(**converted, currency=pd.Series(base, frame.index, dtype="str")), base


def with_rates_applied(prices: pd.DataFrame, mapping: TableMapping, problems: Problems) -> pd.DataFrame:
    """Selling prices are only compared within a stage, so a currency without a rate stays as it is.

    A row that names none is in the mapping's currency, or else in the table's if that has only one.
    """
    named = prices["currency"].cat
    if named.categories.empty:
        return prices
    stated = [name for name in named.categories if name not in _SIGNS]
    base = _code(mapping.currency, None) if mapping.currency else None
    rates = {_code(name, base): rate for name, rate in mapping.exchange_rates.items()}
    codes = [
        _code(name, next((each for each in [*stated, base] if each and may_be_same(name, each)), None))
        if name in _SIGNS
        else name
        for name in named.categories
    ]
    codes.append(base or (codes[0] if len(set(codes)) == 1 else ""))  # for the empty cells
    factor = np.ones(len(codes))
    for place, code in enumerate(codes):
        if base and code != base and code in rates:
            codes[place], factor[place] = base, rates[code]
            message = f"Converted from {code} to {base} at {rates[code]:g}."
            problems.findings += about_rows(
                prices[named.codes == place],
                "currency_converted",
                message,
                stage_column=None,
                set_aside=False,
            )
    currency = pd.Categorical([code or None for code in codes])[named.codes.to_numpy()]
    return prices.assign(price=prices["price"] * factor[named.codes], currency=currency)


def no_rate(currency: str, base: str, file: str, row: int) -> Fault:
    currency, base = _code(currency, None), _code(base, None)
    remedy = f'Set currency = "{base}", and under [exchange_rates] what one {currency} is worth in {base}.'
    return Fault(
        f"Money in {currency} cannot be added to money in {base}.", remedy, file, row, "currency", currency
    )


def _code(name: str, base: str | None) -> str:
    name = name.strip().upper()
    codes = _SIGNS.get(name, name).split() or [name]
    return base if base is not None and base in codes else codes[0] if name in _SIGNS else name
