"""What step 1 writes: the network's structure, and what the input states for each stage."""

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.input_tables import TABLES

GBOM = Artifact(
    "gbom",
    "The generic bill of materials: all products in one graph, a row for each arc. Quantities are for one "
    "unit of the parent and include scrap.",
    "parent component quantity file rows",
    key="parent component",
)

TYPED = [name for name in TABLES["stages"].names if name not in ("stage", "currency")]

STAGE_MASTER = Artifact(
    "stage_master",
    "Every stage, with the values that `stages` or `customers` state for it. Other cells are empty.",
    "stage role",
    Field("item?", "text", "", "For a stage made from `customers`: the stage it delivers."),
    Field("customer?", "text", "", "For such a stage: the customer it delivers to."),
    "name? unit? cost? unit_value? lead_time? lead_time_std? demand_mean? demand_std? service_level?",
    "safety_factor? fill_rate? max_service_time? min_service_time? hold_stock? review_period? lot_size?",
    "holding_rate? current_safety_stock? file? row?",
    Field("own_share?", "number", "share", "How much of itself its recipe takes, if any."),
    *(f"{name}?" for name in TYPED),
)
