"""The usual exports of five systems run on what `init` proposes, and give the plan of the same facts."""

import pandas as pd
import pytest

from safetystock import flows
from safetystock.tasks.config.starter import initialise
from tests.networks import settled
from tests.tasks.extracts.reading import write

DAYS = pd.date_range("2025-10-01", "2026-01-04")


def sales(header, line, more=""):
    return "\n".join(
        [header, *(line.format(n=n, day=day, q=8 + n * 7 % 5) for n, day in enumerate(DAYS)), more]
    )


PLAIN = {
    "bom.csv": "parent,component,quantity\nLAMP,SHADE,1\nLAMP,BULB,2\n",
    "stages.csv": "stage,unit_value,lead_time\nLAMP,18,3\nSHADE,6,20\nBULB,2,30\n",
    "demand.csv": sales("stage,date,quantity", "LAMP,{day:%F},{q}"),
}
EXPORTS = {
    "Odoo": {
        "Bill of Material (mrp.bom).csv": "Product,Reference,BoM Type,Quantity,"
        "BoM Lines/Component,BoM Lines/Quantity\n"
        "[LAMP] Desk lamp,,Manufacture this product,10,[SHADE] Linen shade,10\n,,,,[BULB] Warm bulb,20\n",
        "Product (product.template).csv": "Internal Reference,Name,Sales Price,Cost,Manuf. Lead Time\n"
        "LAMP,Desk lamp,49,18,3\nSHADE,Linen shade,1,6,0\nBULB,Warm bulb,1,2,0\n",
        "Supplier Pricelist (product.supplierinfo).csv": "Sequence,Vendor,Product Template,"
        "Price,Delivery Lead Time\n"
        "1,Alpha,[SHADE] Linen shade,6,20\n2,Beta,[SHADE] Linen shade,7,5\n1,Beta,[BULB] Warm bulb,2,30\n",
        "Sales Order (sale.order).csv": sales(
            "Order Reference,Order Date,Status,Order Lines/Product,Order Lines/Quantity",
            "S{n},{day:%F} 09:30:00,Sales Order,[LAMP] Desk lamp,{q}",
            "S999,2025-12-01 10:00:00,Cancelled,[LAMP] Desk lamp,500\n,,,[LAMP] Desk lamp,70\n",
        ),
    },
    "ERPNext": {
        "BOM.csv": "ID,Item,Quantity,Is Active,Is Default,"
        "ID (Items),Item Code (Items),Qty (Items),UOM (Items)\n"
        "BOM-LAMP-001,LAMP,1,0,0,a1,SHADE,3,Nos\n,,,,,a2,BULB,1,Nos\n"
        "BOM-LAMP-002,LAMP,5,1,1,b1,SHADE,5,Nos\n,,,,,b2,BULB,10,Nos\n",
        "Item.csv": "ID,Item Code,Item Group,Default Unit of Measure,Valuation Rate,Lead Time in days\n"
        "LAMP,LAMP,Products,Nos,18,3\nSHADE,SHADE,Raw Material,Nos,6,20\nBULB,BULB,Raw Material,Nos,2,30\n",
        "Sales Order.csv": sales(
            "ID,Customer,Date,Status,Total Quantity,Item Code (Items),Quantity (Items)",
            "SO-{n},Shop,{day:%F},Completed,99,LAMP,{q}",
        ),
    },
    "SAP": {
        "MAST.txt": "MATNR\tWERKS\tSTLAN\tSTLNR\tSTLAL\nLAMP\t1000\t1\t00000017\t01\n",
        "STKO.txt": "STLTY\tSTLNR\tSTLAL\tBMENG\nM\t00000017\t01\t100\n",
        "STPO.txt": "STLTY\tSTLNR\tPOSNR\tIDNRK\tMENGE\tMEINS\n"
        "M\t00000017\t0010\tSHADE\t100\tST\nM\t00000017\t0020\tBULB\t200\tST\n",
        "MARC.txt": "MATNR\tWERKS\tPLIFZ\nLAMP\t1000\t3\nSHADE\t1000\t20\nBULB\t1000\t30\n",
        "MBEW.txt": "MATNR\tBWKEY\tSTPRS\tPEINH\n"
        "LAMP\t1000\t18\t1\nSHADE\t1000\t6\t1\nBULB\t1000\t200\t100\n",
        "VBAP.txt": sales("VBELN\tMATNR\tWERKS\tERDAT\tKWMENG", "{n}\tLAMP\t1000\t{day:%Y%m%d}\t{q}"),
    },
    "Dynamics 365": {
        "Bill of materials lines V3.csv": "BOMID,LINENUMBER,ITEMNUMBER,QUANTITY,QUANTITYDENOMINATOR\n"
        "B1,1,SHADE,1,1\nB1,2,BULB,20,10\nB0,1,BULB,9,1\n",
        "Bill of materials versions V4.csv": "MANUFACTUREDITEMNUMBER,BOMID,ISACTIVE\n"
        "LAMP,B1,Yes\nLAMP,B0,No\n",
        "Released products V2.csv": "ITEMNUMBER,UNITCOST,UNITCOSTQUANTITY\n"
        "LAMP,18,1\nSHADE,6,1\nBULB,20,10\n",
        "Product default order settings.csv": "ITEMNUMBER,PROCUREMENTLEADTIMEDAYS\n"
        "LAMP,3\nSHADE,20\nBULB,30\n",
        "Sales order lines V2.csv": sales(
            "SALESORDERNUMBER,ITEMNUMBER,ORDEREDSALESQUANTITY,REQUESTEDSHIPPINGDATE,SALESORDERLINESTATUS",
            "SO{n},LAMP,{q},{day:%F},Invoiced",
            "SO999,LAMP,500,2025-12-01,Canceled\n",
        ),
    },
    "frePPLe": {
        "item.csv": "name,category,subcategory,cost\nLAMP,,,18\nSHADE,,,6\nBULB,,,2\n",
        "itemsupplier.csv": "item,location,supplier,lead time,priority\n"
        "SHADE,plant,Alpha,480:00:00,1\nSHADE,plant,Beta,120:00:00,2\nBULB,plant,Beta,720:00:00,1\n",
        "operation.csv": "name,item,location,duration,type\nWire lamp,LAMP,plant,72:00:00,fixed_time\n",
        "operationmaterial.csv": "operation,item,quantity,type\n"
        "Wire lamp,LAMP,1,end\nWire lamp,SHADE,-1,start\nWire lamp,BULB,-2,start\n",
        "demand.csv": sales("name,item,location,due,quantity,status", "D{n},LAMP,plant,{day:%F},{q},closed"),
    },
    "upside down": PLAIN | {"bom.csv": "Material,Product,Qty\nSHADE,LAMP,1\nBULB,LAMP,2\n"},
    "batch first": PLAIN | {"bom.csv": "Assembly,Quantity,Child,Line qty\nLAMP,4,SHADE,4\nLAMP,4,BULB,8\n"},
    "mixed case": PLAIN | {"demand.csv": PLAIN["demand.csv"].replace("LAMP", "Lamp")},
    "two identifiers": {
        **{name: PLAIN[name] for name in ("bom.csv", "demand.csv")},
        "items.csv": "Item ID,Kürzel,Standard cost,Lead time\n7,LAMP,18,3\n8,SHADE,6,20\n9,BULB,2,30\n",
    },
}


def total(folder, files):
    write(folder, files)
    initialise(folder)
    overrides = {"cost_curve_points": 0}
    return flows.run(settled(folder), out=folder.parent / "out", overrides=overrides, direct=True).total_cost


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return total(tmp_path_factory.mktemp("plain") / "lamp", PLAIN)


@pytest.mark.many_runs
@pytest.mark.parametrize("system", EXPORTS)
def test_the_proposal_runs_unchanged(system, plain, tmp_path):
    assert total(tmp_path / "lamp", EXPORTS[system]) == pytest.approx(plain)


def test_a_bom_without_sites_holds_at_each(plain, tmp_path):
    stages = "stage,unit_value,lead_time,Plant\n"
    stages += "".join(f"LAMP,18,3,{site}\nSHADE,6,20,{site}\nBULB,2,30,{site}\n" for site in "AB")
    demand = sales("stage,date,quantity,Plant", "LAMP,{day:%F},{q},A\nLAMP,{day:%F},{q},B")
    files = PLAIN | {"stages.csv": stages, "demand.csv": demand}
    assert total(tmp_path / "lamp", files) == pytest.approx(2 * plain)


def test_a_filter_is_proposed_for_a_column_in_doubt(tmp_path):
    demand = sales("stage,date,quantity,Belegart", "LAMP,{day:%F},{q},TA", "LAMP,2025-12-01,500,AG\n")
    write(tmp_path, PLAIN | {"demand.csv": demand})
    assert 'keep = { Belegart = "TA" }' in initialise(tmp_path)[0].read_text()
