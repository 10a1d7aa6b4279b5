"""What step 1 writes: the network's structure, and what the input states for each stage."""

from safetystock.solver.field_definition import Field
from safetystock.solver.fields import POLICIES
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.input_tables import TABLES

GBOM = Artifact(
    "gbom",
    "The generic bill of materials: all products in one graph, a row for each arc. Quantities are for one "
    "unit of the parent and include scrap.",
    "parent component quantity file rows",
    key="parent component",
)

TYPED = [name for name in TABLES["stages"].names if name not in ("stage", "currency", "site")]
_AFTER_WHOLE_UNITS = list(POLICIES)[list(POLICIES).index("whole_units") + 1 :]
# Their columns follow all that were released before them.
_LATER = [name for name in TYPED if TABLES["stages"][name].since > 2 or name in _AFTER_WHOLE_UNITS]

STAGE_MASTER = Artifact(
    "stage_master",
    "Every stage, with the values that `stages`, `customers`, `lanes` or `sources` state for it. "
    "Other cells are empty.",
    "stage role",
    Field("item?", "text", "", "For a stage made from `customers`: the stage it delivers."),
    Field("customer?", "text", "", "For such a stage: the customer it delivers to."),
    "name? unit? cost? unit_value? lead_time? lead_time_std? demand_mean? demand_std? service_level?",
    "safety_factor? fill_rate? max_service_time? min_service_time? hold_stock? review_period? lot_size?",
    "holding_rate? current_safety_stock? file? row?",
    Field("own_share?", "number", "share", "How much of itself its recipe takes, if any."),
    *(f"{name}?" for name in TYPED if name not in _LATER),
    Field(
        "article?", "text", "", "The item that it holds, without its site or customer: `item` in the plan."
    ),
    "site?",
    Field(
        "supplies?", "text", "", "For a stage that stands for one of several sources: the stage it supplies."
    ),
    Field("is_placed", "flag", "", "True if step 1 named it after its item and site.", default=False),
    Field("article_file?", "text", "", "Where `stages` has a row for its item at all sites."),
    Field("article_row?", "integer", "", "That row."),
    *(f"{name}?" for name in _LATER),
)

SUPPLY = Artifact(
    "supply",
    "The lanes and sources that are open to each stage, and which of them it uses.",
    "stage",
    Field("kind", "text", "", "`lane`, `supplier` or `make`."),
    Field("source", "text", "", "The sending site or the supplier."),
    Field("label", "text", "", "The same, with a number after it where the stage has it twice."),
    Field("share", "number", "share", "Its part of each order; 0 if it is in reserve."),
    Field("share_source", "text", "", "`stated`, `receipts`, or `priority` where it has all or nothing."),
    "priority? lead_time? lead_time_std? cost?",
    Field("source_stage?", "text", "", "The stage that has its time and cost, if it is used."),
    "file row review_day? min_order_value?",
    key="stage label",
    since=2,
)
