"""Invented exports of five systems give the same stock and orders, on what `init` proposes."""

import tomllib

import pytest

from safetystock.tasks.config.starter import initialise
from tests.networks import settled
from tests.tasks.extracts.reading import write
from tests.tasks.extracts.test_erp_exports import EXPORTS, PLAIN
from tests.tasks.stock.collecting import collected

# Each has 40 lamps, 25 shades and 90 bulbs on hand, and 60 bulbs to come on 12 January.
STOCK = {
    "SAP": EXPORTS["SAP"]
    | {
        "MARD.txt": "MATNR\tWERKS\tLGORT\tLABST\tINSME\tSPEME\tERSDA\n"
        "LAMP\t1000\t0001\t30\t0\t0\t20190301\nLAMP\t1000\t0002\t10\t0\t7\t20210405\n"
        "SHADE\t1000\t0001\t25\t12\t0\t20190301\nBULB\t1000\t0001\t90\t0\t0\t20190301\n",
        "EKET.txt": "EBELN\tEBELP\tETENR\tEINDT\tMENGE\tWEMNG\n"
        "4501\t00010\t0001\t20251201\t4\t4\n4501\t00010\t0002\t20260112\t8\t3\n"
        "4501\t00020\t0001\t20260112\t50\t45\n4501\t00030\t0001\t20260112\t70\t0\n"
        "4502\t00010\t0001\t20260112\t9\t0\n6001\t00010\t0001\t20260112\t500\t0\n",
        "EKPO.txt": "EBELN\tEBELP\tLOEKZ\tMATNR\tWERKS\tMENGE\tMEINS\tUMREZ\tUMREN\tLMEIN\tELIKZ\tRETPO\n"
        "4501\t00010\t\tBULB\t1000\t12\tKAR\t24\t2\tST\t\t\n4501\t00020\t\tSHADE\t1000\t50\tST\t1\t1\tST\tX\t\n"
        "4501\t00030\tL\tSHADE\t1000\t70\tST\t1\t1\tST\t\t\n4502\t00010\t\tSHADE\t1000\t9\tST\t1\t1\tST\t\tX\n"
        "6001\t00010\t\tSHADE\t1000\t500\tST\t1\t1\tST\t\t\n",
        "EKKO.txt": "EBELN\tBSTYP\tLOEKZ\tLIFNR\tBEDAT\n"
        "4501\tF\t\tBeta\t20251101\n4502\tF\t\tBeta\t20251201\n6001\tA\t\tBeta\t20251201\n",
        "VBBE.txt": "VBELN\tPOSNR\tMATNR\tWERKS\tMBDAT\tVBTYP\tOMENG\tVMENG\tMEINS\n"
        "71\t10\tLAMP\t1000\t20260106\tC\t6\t4\tST\n72\t10\tLAMP\t1000\t20260106\tB\t80\t0\tST\n",
    },
    "Dynamics 365": PLAIN
    | {
        "Warehouse inventory status on-hand.csv": "ITEMNUMBER,INVENTORYSITEID,INVENTORYWAREHOUSEID,"
        "INVENTORYSTATUSID,ONHANDQUANTITY,RESERVEDONHANDQUANTITY,AVAILABLEONHANDQUANTITY,ORDEREDQUANTITY\n"
        "LAMP,1,11,Available,40,6,34,0\nLAMP,1,11,Blocking,7,0,7,0\n"
        "SHADE,1,11,Available,25,0,25,0\nBULB,1,12,Available,90,0,90,60\n",
        "Purchase order lines V2.csv": "PURCHASEORDERNUMBER,LINENUMBER,ITEMNUMBER,ORDEREDPURCHASEQUANTITY,"
        "PURCHASEUNITSYMBOL,PURCHASEPRICE,REQUESTEDDELIVERYDATE,PURCHASEORDERLINESTATUS\n"
        "P1,1,BULB,60,ea,2,2026-01-12,Backorder\nP1,2,SHADE,50,ea,6,2026-01-02,Received\n"
        "P1,3,SHADE,50,ea,6,2025-12-02,Invoiced\nP1,4,SHADE,9,ea,6,2026-01-12,Canceled\n"
        "P2,1,SHADE,500,ea,6,2026-01-12,Backorder\n",
        "Purchase order headers V2.csv": "PURCHASEORDERNUMBER,ORDERVENDORACCOUNTNUMBER,"
        "DOCUMENTAPPROVALSTATUS\nP1,Beta,Confirmed\nP2,Beta,Draft\n",
    },
    "Business Central": PLAIN
    | {
        "Item Ledger Entries.csv": "Posting Date,Entry Type,Item No.,Location Code,Quantity,"
        "Remaining Quantity,Unit of Measure Code,Qty. per Unit of Measure,Entry No.\n"
        "2025-11-03,Output,LAMP,MAIN,70,40,PCS,1,1\n2025-11-04,Sale,LAMP,MAIN,-30,0,PCS,1,2\n"
        "2025-11-05,Purchase,SHADE,MAIN,25,25,PCS,1,3\n2025-12-01,Purchase,BULB,MAIN,120,90,BOX,12,4\n",
        "Purchase Lines.csv": "Document Type,Document No.,Buy-from Vendor No.,Type,No.,Location Code,"
        "Quantity,Unit of Measure Code,Qty. per Unit of Measure,Expected Receipt Date,Quantity Received,"
        "Outstanding Quantity\nOrder,106001,Beta,Item,BULB,MAIN,8,BOX,12,2026-01-12,3,5\n"
        "Quote,1001,Beta,Item,SHADE,MAIN,500,PCS,1,2026-01-12,0,500\n"
        "Return Order,1002,Beta,Item,SHADE,MAIN,9,PCS,1,2026-01-12,0,9\n",
    },
    "Odoo": EXPORTS["Odoo"]
    | {
        "Quants (stock.quant).csv": "Product,Location,Quantity,Reserved Quantity,Incoming Date,UoM\n"
        "[LAMP] Desk lamp,WH/Stock,30,6,2025-11-03 10:00:00,Units\n"
        "[LAMP] Desk lamp,WH/Stock/Shelf 1,10,0,2025-12-03 10:00:00,Units\n"
        "[LAMP] Desk lamp,Partners/Customers,900,0,2025-10-03 10:00:00,Units\n"
        "[LAMP] Desk lamp,Virtual Locations/Production,-940,0,2025-10-02 10:00:00,Units\n"
        "[SHADE] Linen shade,WH/Stock,25,0,2025-11-09 10:00:00,Units\n"
        "[SHADE] Linen shade,Physical Locations/Inter-warehouse transit,5,0,2025-11-08 10:00:00,Units\n"
        "[BULB] Warm bulb,WH/Stock,90,0,2025-11-11 10:00:00,Units\n"
        "[BULB] Warm bulb,Partners/Vendors,-2000,0,2025-10-01 10:00:00,Units\n",
        "purchase.order.line.csv": "order_id,partner_id,product_id,product_qty,qty_received,product_uom,"
        "date_order,date_planned,state\n"
        "P1,Beta,[BULB] Warm bulb,100,40,Units,2025-12-12,2026-01-12 12:00:00,done\n"
        "P2,Alpha,[SHADE] Linen shade,50,50,Units,2025-11-12,2025-12-02 12:00:00,purchase\n"
        "P3,Alpha,[SHADE] Linen shade,500,0,Units,2025-12-30,2026-01-19 12:00:00,sent\n"
        "P4,Alpha,[SHADE] Linen shade,9,0,Units,2025-12-30,2026-01-19 12:00:00,cancel\n",
    },
    "ERPNext": EXPORTS["ERPNext"]
    | {
        "Bin.csv": "name,item_code,warehouse,actual_qty,reserved_qty,ordered_qty,projected_qty,stock_uom\n"
        "b1,LAMP,Stores - AC,40,6,0,34,Nos\nb2,SHADE,Stores - AC,25,0,0,25,Nos\n"
        "b3,SHADE,Goods In Transit - AC,5,0,0,5,Nos\nb4,BULB,Stores - AC,90,0,60,150,Nos\n",
        "Purchase Order Item.csv": "name,parent,docstatus,item_code,schedule_date,qty,uom,conversion_factor,"
        "stock_qty,stock_uom,received_qty\ni1,PO-1,1,BULB,2026-01-12,8,Box,12,96,Nos,3\n"
        "i2,PO-2,0,SHADE,2026-01-12,500,Nos,1,500,Nos,0\ni3,PO-3,1,SHADE,2026-01-02,50,Nos,1,50,Nos,45\n",
        "Purchase Order.csv": "name,supplier,transaction_date,status\n"
        "PO-1,Beta,2025-12-12,To Receive and Bill\nPO-2,Beta,2026-01-02,Draft\nPO-3,Beta,2025-12-12,Closed\n",
    },
}


def proposed(tmp_path, files):
    write(folder := tmp_path / "network", files)
    initialise(folder)
    return settled(folder), tomllib.loads((folder / "safetystock.toml").read_text())


@pytest.mark.many_runs
@pytest.mark.parametrize("system", STOCK)
def test_the_usual_exports_give_the_right_lines(tmp_path, system):
    folder, mapping = proposed(tmp_path, STOCK[system])
    found = collected(folder, tmp_path / "out")
    found.lines["stage"] = found.lines["stage"].str.removesuffix("@1000")
    assert found.sums("on_hand") == {"LAMP": 40, "SHADE": 25, "BULB": 90}
    assert found.cells("on_order", None, "stage", "quantity", "date", "supplier") == [
        ["BULB", 60, "2026-01-12", "Beta"]
    ]
    assert found.sums("backlog") | found.sums("reserved") == ({} if "Central" in system else {"LAMP": 6})
    doubts = {"BULB": "received_unknown"} if system == "Dynamics 365" else {}
    assert (found.doubts, "receipts" in mapping) == (doubts, False)


HISTORY = "item,order date,due date,received date,qty,received qty,status\n"
HISTORY += "BULB,2025-10-01,2025-10-30,2025-11-02,50,45,Received\n"


@pytest.mark.parametrize(
    "files",
    [
        {"purchases.csv": HISTORY},
        {"stock movements.csv": "item,date,qty\nLAMP,2025-10-01,-3\n"},
        {"stock item demand.csv": "item,date,qty\nLAMP,2025-10-01,3\n"},
        {"safety_stock.csv": "item,qty\nLAMP,3\n"},
        {"stock.csv": "ticker,close\nACME,3\n"},
        {"items.csv": "item,on hand\nLAMP,3\n"},
    ],
)
def test_other_files_are_not_taken_for_stock_or_orders(tmp_path, files):
    assert {"stock", "open_orders", "backlog"}.isdisjoint(proposed(tmp_path, PLAIN | files)[1])


def test_a_history_of_purchases_stays_one_beside_the_stock(tmp_path):
    _, mapping = proposed(tmp_path, PLAIN | {"purchases.csv": HISTORY, "inventory.csv": "item,qty\nLAMP,3\n"})
    assert (mapping["receipts"]["file"], mapping["stock"]["file"]) == ("purchases.csv", "inventory.csv")
    assert "open_orders" not in mapping


@pytest.mark.parametrize("header", ["ModifiedDate", "Date"])
def test_the_last_movement_of_a_bin_is_not_the_day_of_the_count(tmp_path, header):
    stock = f"item,bin,qty,{header}\nLAMP,a,3,2025-03-01\nLAMP,b,4,2025-08-09\nBULB,a,5,2025-11-11\n"
    folder, _ = proposed(tmp_path, PLAIN | {"inventory.csv": stock})
    assert collected(folder, tmp_path / "out").sums("on_hand") == {"LAMP": 7, "BULB": 5, "SHADE": 0}


def test_blocked_stock_beside_the_unrestricted_is_not_taken_off_it(tmp_path):
    stock = "Material,Unrestricted,Blocked,Snapshot Date\nLAMP,30,7,2026-01-03\nLAMP,40,7,2026-01-04\n"
    folder, _ = proposed(tmp_path, PLAIN | {"stock list.csv": stock})
    assert collected(folder, tmp_path / "out").sums("on_hand")["LAMP"] == 40


def test_the_stock_is_by_site_if_the_network_is(tmp_path):
    files = {
        "stages.csv": "stage,site,cost,lead_time,demand_mean,demand_std\nnut,W,1,9,,\nnut,S,,,5,2\n",
        "lanes.csv": "from_site,to_site,lead_time\nW,S,2\n",
        "on hand.csv": "Item,Location,Warehouse,On hand\nnut,a,W,9\nnut,a,S,4\n",
    }
    folder, _ = proposed(tmp_path, files)
    assert collected(folder, tmp_path / "out").sums("on_hand") == {"nut@W": 9, "nut@S": 4}
