"""Fill an empty Tryton database with an invented tea shop: a year of sales, stock, and open orders.

python fill.py DATABASE_URI
"""

import datetime as dt
import random
import sys
from decimal import Decimal

from proteus import Model, Wizard, config
from trytond.pool import Pool
from trytond.transaction import Transaction

TODAY = dt.date.today()
# By code: the price, the lead time, the mean sale of a day, what is on hand, on order, and owed.
TEAS = {
    "0010": (4, 10, 20, 90, 60, 12),
    "0020": (9, 21, 6, 400, 0, 0),
    "0030": (2, 5, 12, 0, 0, 8),
    "0040": (15, 14, 1, 4, 6, 0),
    "0050": (3, 7, 15, 70, 0, 0),
}


def saved(model: str, **values: object) -> Model:
    record = Model.get(model)(**values)
    record.save()
    return record


def moves_of(tea: str, product: Model, currency: Model) -> tuple[list[dict], list[dict]]:
    """Those that are done, and those to come."""
    price, _, mean, on_hand, on_order, owed = TEAS[tea]
    place = {each.code: each.id for each in Model.get("stock.location").find([])}

    def move(start: str, end: str, quantity: int, day: int) -> dict:
        date = TODAY + dt.timedelta(day)
        goods = {"product": product.id, "unit": product.default_uom.id, "quantity": quantity}
        ends = {"from_location": place[start], "to_location": place[end]}
        money = {"unit_price": Decimal(price), "currency": currency.id}
        return goods | ends | money | {"planned_date": date, "effective_date": date if day < 0 else None}

    draws = random.Random(tea)
    sold = {day: sum(draws.random() < mean / 100 for _ in range(100)) for day in range(-364, 0)}
    past = [move("SUP", "STO", sum(sold.values()) + on_hand, -365)]
    past += [move("STO", "CUS", units, day) for day, units in sold.items() if units]
    coming = [move("SUP", "STO", on_order, 3), move("STO", "CUS", owed, 0)]
    return past, [each for each in coming if each["quantity"]]


def main(uri: str) -> None:
    settings = config.set_trytond(uri)
    euro = saved("currency.currency", name="Euro", code="EUR", symbol="€")
    wizard = Wizard("company.company.config")
    wizard.execute("company")
    wizard.form.party = saved("party.party", name="Tea shop")
    wizard.form.currency = euro
    wizard.execute("add")
    settings._context = Model.get("res.user").get_preferences(True, {})
    supplier = saved("party.party", name="Leaf & Co")
    (unit,) = Model.get("product.uom").find([("name", "=", "Unit")])

    for tea, (price, days, *_) in TEAS.items():
        goods = {"type": "goods", "default_uom": unit, "purchasable": True}
        template = saved("product.template", name=f"Tea {tea}", code=tea, **goods)
        (product,) = template.products
        product.cost_price = Decimal(price)
        product.save()
        saved("purchase.product_supplier", template=template, party=supplier, lead_time=dt.timedelta(days))
        past, coming = moves_of(tea, product, euro)
        # A client may only finish moves through their shipments.
        options = {"context": settings.context | {"_skip_warnings": True}, "_lock_tables": ["stock_period"]}
        with Transaction().start(settings.database_name, settings.user, **options):
            moves = Pool().get("stock.move")
            moves.do(moves.create(past))
            moves.create(coming)


if __name__ == "__main__":
    main(sys.argv[1])
