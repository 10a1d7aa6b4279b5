"""Recognising headers: ours however they are typed, and the names that ERP systems use for them."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Final

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.input_tables import TABLES

HEADER_SEARCH_ROWS: Final = 200

_ITEM: Final = (
    "matnr, material, material number, item, item id, item number, item no, item code, inventory item id, "
    "sku, part, part number, part no, product id, product, product code, product number, default code, "
    "internal reference, article, artikel, artikelnummer, materialnummer, litm"
)
# Likeliest first. They only ever lead to a proposal or a message, never to a reading.
_OTHER_NAMES: Final = {
    "stage": _ITEM,
    "parent": "parent item, parent id, parent part, parent material, parent sku, parent item number, "
    "assembly, assembly item, assembly item id, product assembly id, header material, product tmpl id, "
    f"production bom no, baugruppe, {_ITEM}",
    "component": "idnrk, component id, component item, component item id, component number, "
    "component part, child, child item, child id, child part, member item, bom lines component, "
    f"komponente, {_ITEM}",
    "level": "stufe, bom level, explosion level, lvl, depth, indent level",
    "quantity": "menge, qty, qty per, quantity per, per assembly qty, component quantity, component qty, "
    "bom qty, bom quantity, bom lines quantity, member quantity, usage, received qty, qty received, "
    "quantity received, stocked qty, order qty, ordered quantity, qty ordered, quantity ordered, kwmeng, "
    "lfimg, fkimg, product qty, product uom qty, sales qty, units sold, shipped quantity, anzahl",
    "parent_quantity": "bmeng, base quantity, base qty, batch quantity, batch size, per series, basismenge",
    "scrap_rate": "ausch, scrap, scrap pct, scrap percent, scrap factor, component scrap, ausschuss",
    "unit": "meins, uom, unit of measure, unit of measure code, unit measure code, uom code, base unit, "
    "base unit of measure, primary uom code, unit id, product uom, vrkme, einheit, mengeneinheit",
    "valid_from": "datuv, effective from, effective date, effectivity date, effective start date, "
    "start date, from date, starting date, gültig ab",
    "valid_to": "datub, valid until, effective to, effective end date, disable date, obsolete date, "
    "end date, to date, ending date, expiry date, gültig bis",
    "name": "maktx, description, item name, item description, material description, product name, "
    "display name, bezeichnung, materialkurztext",
    "cost": "added cost, cost added, value added, stage cost",
    "unit_value": "stprs, standard cost, standard price, std cost, verpr, moving average price, "
    "item cost, average cost, unit cost, standardpreis",
    "lead_time": "plifz, dzeit, planned delivery time, planned deliv time, lt, full lead time, "
    "purchase lead time, delivery lead time, days to manufacture, produce delay, lieferzeit, "
    "planlieferzeit",
    "lead_time_std": "lead time sd, lead time stdev, lead time std dev, lead time standard deviation",
    "demand_mean": "demand, mean demand, average demand, avg demand, daily demand, demand avg",
    "demand_std": "demand sd, demand stdev, demand std dev, demand standard deviation, std demand",
    "service_level": "lgrad, cycle service level, target service level, csl, lieferbereitschaftsgrad",
    "safety_factor": "z, z score, z value",
    "max_service_time": "service time, promised time, customer lead time",
    "holding_rate": "holding cost, holding cost rate, carrying cost, carrying rate",
    "lot_size": "bstfe, fixed lot size, fixed order quantity, reorder quantity, losgröße",
    "current_safety_stock": "eisbe, safety stock, safety stock level, safety stock quantity, "
    "sicherheitsbestand",
    "order_date": "bedat, po date, ordered, ordered on, date ordered, date order, purchase date, "
    "document date, creation date, gstri, start date, release date, aedat, bestelldatum, bestellt am",
    "receipt_date": "budat, gr date, goods receipt date, received, received on, received date, "
    "date received, posting date, transaction date, gltri, end date, finish date, completion date, "
    "date done, delivery date, ship date, buchungsdatum, gebucht am, wareneingang",
    "amount": "dmbtr, wrbtr, netwr, line total, line amount, net value, net amount, price subtotal, "
    "value, total cost, betrag, wert",
    "unit_cost": "netpr, unit price, price unit, net price, purch price, direct unit cost, price, rate, "
    "preis",
    "currency": "waers, currency code, currency id, curr, ccy, währung",
    "date": "order date, date order, audat, request date, requested date, requested on, ordered on, "
    "ordered date, tran date, "
    "transaction date, sales date, posting date, ship date, shipment date, invoice date, wadat ist, "
    "fkdat, erdat, budat, datum, day, week, month, period",
    "customer": "kunnr, kunag, customer id, customer no, customer number, customer name, cust account, "
    "sold to, sold to party, partner id, kunde",
    "from_date": "from, start, start date, date from, out since, von",
    "to_date": "to, until, end, end date, date to, bis",
    "days": "lead time, lead time days",
    "probability": "prob, share, frequency",
}
SITE_NAMES: Final = (
    "werks",
    "plant",
    "werk",
    "site",
    "siteid",
    "inventsiteid",
    "organizationcode",
    "location",
)


@lru_cache(maxsize=4096)
def plain_header(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold())


@cache
def other_names(column: str) -> tuple[str, ...]:
    return tuple(plain_header(name) for name in _OTHER_NAMES.get(column, "").split(",") if name)


def own_headers(column: Field) -> tuple[str, ...]:
    """The headers that need no mapping. Saying that a time is in days changes nothing."""
    endings = ("", " days", " in days") if column.notation == "days" else ("",)
    return tuple(column.name + ending for ending in endings)


@cache
def familiar_names(table: str) -> frozenset[str]:
    return frozenset(
        name for column in TABLES[table].names for name in (plain_header(column), *other_names(column))
    )


def is_misspelling(header: str, column: str) -> bool:
    """One slip of the fingers away, or our name with a plural or a unit after it."""
    typed, ours = plain_header(header), plain_header(column)
    if typed == ours:
        return False
    if ours == plain_header(re.sub(r"[(\[].*", "", header)):
        return True
    if re.fullmatch(rf"{ours}(s|(in|per)?(days?|weeks?|months?|years?|hours?|pct|percent)|perunit)", typed):
        return True
    slips = _slips(typed, ours) if abs(len(typed) - len(ours)) <= 2 else 3
    if len(ours) < 6:  # `post` is not a slip for `cost`, nor `state` for `stage`
        return slips == 1 and (sorted(typed) == sorted(ours) or set(typed) == set(ours))
    return slips == 1 or (slips == 2 and len(ours) >= 12 and typed[:3] + typed[-2:] == ours[:3] + ours[-2:])


def _slips(typed: str, meant: str) -> int:
    """How many letters were added, dropped, changed or swapped."""
    rows = [list(range(len(meant) + 1))]
    for i, letter in enumerate(typed, 1):
        row = [i]
        for j, wanted in enumerate(meant, 1):
            row.append(min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != wanted)))
            if i > 1 and j > 1 and letter == meant[j - 2] and typed[i - 2] == wanted:
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]


@dataclass(frozen=True)
class Expected:
    """What a file's headers should look like, all as `plain` names."""

    table: str
    wanted: Collection[str] = ()  # the columns to load
    familiar: Collection[str] = ()  # further signs of a header row
    keys: Collection[str] = ()  # identifiers that every real row has
    facts: Collection[str] = ()  # dates and numbers that every real row has
    wide_without: str | None = None  # a file that lacks this header is loaded whole
    whole: bool = False

    def loads(self, headers: Sequence[str]) -> list[int]:
        whole = self.whole or self.may_be_wide(headers)
        return [index for index, header in enumerate(headers) if whole or plain_header(header) in self.wanted]

    def may_be_wide(self, headers: Sequence[str]) -> bool:
        return self.wide_without is not None and self.wide_without not in map(plain_header, headers)

    def score(self, cells: Sequence[str]) -> int:
        names = {plain_header(cell) for cell in cells if 0 < len(cell) < 100} - {""}
        return sum(2 if name in self.wanted else name in self.familiar for name in names)

    def header_index(self, rows: Sequence[Sequence[str]]) -> int | None:
        """The row most like a header. If none is familiar, the first that is as full as most."""
        filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
        if not any(filled):
            return None
        usual = sorted(count for count in filled if count)[(sum(map(bool, filled)) * 3) // 4]
        full = next(index for index, count in enumerate(filled) if count >= usual)
        # Below the first full row there is data, which may hold a word such as "part" by chance.
        scores = [self.score(row) for row in rows]
        scores = [score if index <= full or score > 1 else 0 for index, score in enumerate(scores)]
        best = max(range(len(rows)), key=lambda index: (scores[index], min(filled[index], usual), -index))
        return best if scores[best] > 2 or (scores[best] and 2 * filled[best] > usual) else full
