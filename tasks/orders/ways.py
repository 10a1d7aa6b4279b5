"""What each way of refilling a stock is called in an order."""

import numpy as np
import pandas as pd

from safetystock.solver.network import Arcs
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.costs import STAGE_COSTS
from safetystock.tasks.schema.artifacts.stock import STOCK_LINES
from safetystock.tasks.schema.artifacts.structure import STAGE_MASTER, SUPPLY

PURCHASE, TRANSFER, PRODUCTION = "purchase", "transfer", "production"
_KINDS = {"supplier": PURCHASE, "lane": TRANSFER, "make": PRODUCTION}


def stage_labels(source: ArtifactSource, arcs: Arcs) -> pd.DataFrame:
    """By stage: its name, item, site and unit; and as a way, its kind, supplier and `min_order_value`.

    Without a lane or a source, one that only takes its own item from another site is a transfer. A purchase
    then has the supplier of its last receipt, or else of its last open order.
    """
    master = source.read(STAGE_MASTER, ["stage", "name", "article", "site", "unit"])
    labels = master.rename(columns={"article": "item"}).set_index("stage")
    supply = source.read(SUPPLY)
    way = supply.dropna(subset="source_stage").set_index("source_stage").reindex(labels.index)
    components = np.bincount(arcs.parent, minlength=len(labels))
    only = np.arange(len(labels))
    only[arcs.parent] = arcs.component
    sender = labels.iloc[only].set_axis(labels.index)
    moves = (components == 1) & (sender["item"] == labels["item"]) & sender["site"].notna()
    plain = np.select([moves.to_numpy(), components > 0], [TRANSFER, PRODUCTION], PURCHASE)
    kind = way["kind"].map(_KINDS).fillna(pd.Series(plain, labels.index)).astype("str")
    ordered = (
        source.read(STOCK_LINES, ["stage", "date", "supplier"]).dropna().sort_values(["date", "supplier"])
    )
    last = source.read(STAGE_COSTS, ["supplier"])["supplier"].set_axis(labels.index)
    last = last.fillna(ordered.groupby("stage")["supplier"].last())
    supplier = way["source"].fillna(sender["site"].where(kind == TRANSFER, last)).mask(kind == PRODUCTION)
    # Receipts may spell a supplier in another case than `sources` does.
    minimums = supply.groupby(supply["source"].str.casefold())["min_order_value"].max()
    least = supplier.str.casefold().map(minimums).astype(float).where(kind == PURCHASE)
    return labels.assign(kind=kind, supplier=supplier, min_order_value=least)
