"""What step 1 writes: the network's structure, and what was typed for each stage."""

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

GBOM = Artifact(
    "gbom",
    1,
    "The generic bill of materials: all products in one graph, a row for each arc. Quantities are for one "
    "unit of the parent and include scrap.",
    ("parent", "component"),
    (c.PARENT, c.COMPONENT, c.QUANTITY, c.FILE, c.ROWS),
)

TYPED_COLUMNS = (
    c.NAME,
    c.UNIT,
    c.COST.or_empty(),
    Column("unit_value", "number", "money/unit", "C itself, as an ERP's standard cost is.", optional=True),
    c.LEAD_TIME.or_empty(),
    c.LEAD_TIME_STD.or_empty(),
    c.DEMAND_MEAN.or_empty(),
    c.DEMAND_STD.or_empty(),
    c.SERVICE_LEVEL,
    c.SAFETY_FACTOR,
    c.FILL_RATE,
    c.MAX_SERVICE_TIME,
    c.MIN_SERVICE_TIME.or_empty(),
    c.HOLD_STOCK.or_empty(),
    c.REVIEW_PERIOD.or_empty(),
    c.LOT_SIZE.or_empty(),
    c.HOLDING_RATE.or_empty(),
    c.CURRENT_SAFETY_STOCK,
)

STAGE_MASTER = Artifact(
    "stage_master",
    1,
    "Every stage, with the values typed for it in `stages` or `customers`. A cell is empty where nothing "
    "was typed.",
    ("stage",),
    (
        c.STAGE,
        c.ROLE,
        Column(
            "item", "text", "", "For a stage made from `customers`: the stage it delivers.", optional=True
        ),
        Column("customer", "text", "", "For such a stage: the customer it delivers to.", optional=True),
        *TYPED_COLUMNS,
        c.FILE.or_empty("The input file that lists it; empty if only the BOM names it."),
        c.ROW.or_empty(),
    ),
)
