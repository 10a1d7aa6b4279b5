"""How each stock is refilled, in the terms that an ERP system keeps for an item at a site."""

import numpy as np
import pandas as pd

from safetystock.tasks.network.solver_arrays import as_arcs
from safetystock.tasks.orders.ways import TRANSFER, stage_labels
from safetystock.tasks.runs.stored import ArtifactSource
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER, SUPPLY


def supply_of(source: ArtifactSource, plan: pd.DataFrame) -> pd.DataFrame:
    """By stage: the `kind` and `supplier` of its main source, and how many `sources` it has.

    `planned_lead_time` and `own_lead_time` are means by their shares, with and without the wait for
    components. `sends` tells a stock that others are refilled from by transfer.
    """
    stages = source.read(STAGE_MASTER, ["stage", "supplies"])
    arcs = as_arcs(stages["stage"], source.read(GBOM))
    labels = stage_labels(source, arcs)
    shares = source.read(SUPPLY).dropna(subset="source_stage").set_index("source_stage")["share"]
    ways = plan.assign(
        stock=stages["supplies"].fillna(stages["stage"]),
        share=plan["stage"].map(shares).fillna(1.0),
        kind=labels["kind"].array,
        supplier=labels["supplier"].array,
    )[~plan["stage"].isin(stages["supplies"].dropna())]
    own = ways["share"] * ways["lead_time"]
    ways = ways.assign(
        own=own, whole=own + ways["share"] * (ways["inbound_service_time"] + ways["order_delay"])
    )
    found = (
        ways.sort_values("share", ascending=False, kind="stable")
        .groupby("stock")
        .agg(
            kind=("kind", "first"),
            supplier=("supplier", "first"),
            sources=("share", "size"),
            own_lead_time=("own", "sum"),
            planned_lead_time=("whole", "sum"),
        )
    )
    senders = labels.index[arcs.component[(labels["kind"] == TRANSFER).to_numpy()[arcs.parent]]]
    senders = senders.difference(pd.Index(stages["stage"][stages["supplies"].notna()]))
    days = np.ceil(found["planned_lead_time"].round(9))
    return found.assign(planned_lead_time=days, sends=found.index.isin(senders))
