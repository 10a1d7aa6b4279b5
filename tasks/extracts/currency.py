"""Bringing a table's money to one currency, or refusing to."""

from typing import Final

import numpy as np
import pandas as pd

from safetystock.tasks.errors import Fault
from safetystock.tasks.extracts.mapping import Mapping
from safetystock.tasks.extracts.problems import Problems
from safetystock.tasks.extracts.tables import Table

_CODES: Final = frozenset(
    "AED ARS AUD BDT BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KES KRW MAD "
    "MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR".split()
)
# A sign stands for the first of its currencies, unless the mapping's currency is another of them.
_SIGNS: Final = {
    "$": "USD CAD AUD NZD SGD HKD MXN TWD ARS CLP COP",
    "¥": "JPY CNY",
    "￥": "JPY CNY",
    "KR": "SEK NOK DKK ISK",
    "RS": "INR PKR",
    **{"€": "EUR", "EURO": "EUR", "£": "GBP", "₹": "INR", "₩": "KRW", "₽": "RUB", "₺": "TRY", "₪": "ILS"},
    **{"฿": "THB", "₫": "VND", "₱": "PHP", "ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "FR": "CHF", "RMB": "CNY"},
    **{"US$": "USD", "C$": "CAD", "CA$": "CAD", "A$": "AUD", "AU$": "AUD", "R$": "BRL", "HK$": "HKD"},
    **{"S$": "SGD", "NZ$": "NZD", "MX$": "MXN", "円": "JPY", "元": "CNY"},
}


def currency_named(word: str) -> str:
    """The word in capitals if it is a currency's sign or code, and otherwise nothing."""
    word = word.upper().removesuffix(".")
    return word if word in _CODES or word in _SIGNS else ""


def may_be_same(one: str, other: str) -> bool:
    return not set(_SIGNS.get(one, one).split()).isdisjoint(_SIGNS.get(other, other).split())


def in_one_currency(
    frame: pd.DataFrame, table: Table, mapping: Mapping, problems: Problems
) -> tuple[pd.DataFrame, str | None]:
    """Convert the money columns. A row that names no currency is in the common one."""
    money = [column.name for column in table.columns if column.kind == "money"]
    base = _code(mapping.currency, None) if mapping.currency else None
    if not money or frame["currency"].isna().all():
        return frame, base
    priced = frame[(frame[money].fillna(0) != 0).any(axis=1) & frame["currency"].notna()]
    firsts = priced.drop_duplicates("currency")
    if base is None and len(firsts):
        counts = priced["currency"].value_counts(sort=False)
        base = _code(max(counts.index, key=lambda name: (name not in _SIGNS, counts[name])), None)
    rates = {_code(name, base): rate for name, rate in mapping.exchange_rates.items()} | {base: 1.0}
    factor = np.ones(len(frame))
    for name, file, row in zip(firsts["currency"], firsts["file"], firsts["row"], strict=True):
        code = _code(name, base)
        if code in rates:
            factor[(frame["currency"] == name).to_numpy()] = rates[code]
        else:
            remedy = (
                f'Set currency = "{base}", and under [exchange_rates] what one {code} is worth in {base}.'
            )
            message = f"Money in {code} cannot be added to money in {base}."
            problems.faults.append(Fault(message, remedy, file, int(row), "currency", name))
    converted = {name: frame[name] * factor for name in money}
    return frame.assign(**converted, currency=pd.Series(base, frame.index, dtype="str")), base


def _code(name: str, base: str | None) -> str:
    name = name.strip().upper()
    codes = _SIGNS.get(name, name).split() or [name]
    return base if base is not None and base in codes else codes[0] if name in _SIGNS else name
