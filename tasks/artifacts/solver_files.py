"""What steps 4 to 6 write: the solver's inputs and its answer."""

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

VERTICES = Artifact(
    "vertices",
    4,
    "Everything that the model knows about each stage, with the settings' defaults filled in.",
    ("stage",),
    (
        c.STAGE,
        c.CUMULATIVE_COST,
        c.LEAD_TIME,
        c.LEAD_TIME_STD,
        c.LEAD_TIME_DAYS,
        c.LEAD_TIME_PROBABILITY,
        c.DISTRIBUTION.or_empty(),
        c.DEMAND_MEAN,
        c.DEMAND_STD,
        Column(
            "demand_loadings",
            "numbers",
            "",
            "With correlated pooling: a vector whose dot product with another stage's is their correlation.",
        ),
        c.SAFETY_FACTOR,
        c.FILL_RATE,
        c.HOLDING_RATE,
        c.MIN_SERVICE_TIME,
        c.MAX_SERVICE_TIME,
        c.HOLD_STOCK,
        c.REVIEW_PERIOD,
        c.LOT_SIZE,
    ),
)

EDGES = Artifact(
    "edges", 4, "The arcs of the network.", ("parent", "component"), (c.PARENT, c.COMPONENT, c.QUANTITY)
)

PRODUCT_COMPONENTS = Artifact(
    "product_components",
    4,
    "Which stages each product needs. A product is a stage with outside demand, and needs one of itself.",
    ("stage", "product"),
    (
        c.STAGE,
        Column("product", "text", "", "A stage with outside demand."),
        Column("units", "number", "units", "u: units of the stage in one product, summed over all paths."),
    ),
)

COST_TABLES = Artifact(
    "cost_tables",
    4,
    "All that the optimiser sees of each stage. Times count steps of `time_step` days.",
    ("stage",),
    (
        c.STAGE,
        Column("min_service_steps", "integer", "steps", "The least S."),
        Column("max_service_steps", "integer", "steps", "The greatest S, if limited.", optional=True),
        Column("first_step", "integer", "steps", "SI − S at the first cost. Smaller values cost the same."),
        Column(
            "costs", "numbers", "money/year", "The cost at each SI − S. Values past the end are forbidden."
        ),
    ),
)

PLACEMENT = Artifact(
    "placement",
    4,
    "The published plan's placement, for the stages that are still there. Empty unless `min_saving` is set.",
    ("stage",),
    (
        c.STAGE,
        Column("service_steps", "integer", "steps", "The S that it promised."),
        Column("covered_time", "flag", "", "False where it passed its whole lead time on."),
    ),
)

SPANNING_TREE = Artifact(
    "spanning_tree",
    5,
    "The order in which the dynamic programme takes the stages.",
    ("stage",),
    (
        c.STAGE,
        Column("label", "integer", "", "Its place in that order, from 1; empty in the core.", optional=True),
        Column("tree_parent", "text", "", "The neighbour that it passes its costs to.", optional=True),
        Column("in_core", "flag", "", "True where shared parts keep the stage out of any tree."),
    ),
)

SERVICE_TIMES = Artifact(
    "service_times", 6, "The promises chosen.", ("stage",), (c.STAGE, c.INBOUND_SERVICE_TIME, c.SERVICE_TIME)
)

SEARCH = Artifact(
    "search",
    6,
    "One row: what the search found and proved.",
    (),
    (
        Column("total_cost", "number", "money/year", "The cost of the chosen promises."),
        Column(
            "optimum_cost",
            "number",
            "money/year",
            "Of the best plan found; less if `min_saving` kept another.",
        ),
        Column("lower_bound", "number", "money/year", "No plan costs less than this."),
        Column(
            "work", "integer", "", "The amount of search. As `work_limit`, it repeats the search exactly."
        ),
    ),
)
