"""Import the order points into Tryton, run its supply calculation, and print the purchase requests as CSV.

python supply.py DATABASE_URI ORDER_POINTS.csv
"""

import csv
import sys
from pathlib import Path

from proteus import Model, Wizard, config


def main(uri: str, file: str) -> None:
    settings = config.set_trytond(uri)
    points = Model.get("stock.order_point")
    with Path(file).open(newline="", encoding="utf-8") as text:
        header, *rows = csv.reader(text)
    # Tryton's import updates the record whose id it is given, and else makes a new one.
    known = {(each.product.code, each.location.code): str(each.id) for each in points.find([])}
    rows = [[known.get((row[0], row[1]), ""), *row] for row in rows]
    points._proxy.import_data(["id", *header], rows, settings.context)

    Wizard("stock.supply").execute("create_")
    printed = csv.writer(sys.stdout)
    printed.writerow(["item", "site", "supplier", "quantity", "purchase_date", "supply_date"])
    for each in Model.get("purchase.request").find([("state", "=", "draft")]):
        names = each.product.code, each.warehouse.code, each.party.name
        printed.writerow([*names, each.quantity, each.purchase_date, each.supply_date])


if __name__ == "__main__":
    main(*sys.argv[1:])
