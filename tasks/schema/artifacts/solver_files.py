"""What steps 4 to 6 write: the solver's inputs and its answer."""

import math

from safetystock.solver.field_definition import Field
from safetystock.solver.fields import POLICIES
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.schema.fields import EVENT_COLUMNS, FORECAST_COLUMNS

VERTICES = Artifact(
    "vertices",
    "Everything that the model knows about each stage, with the settings' defaults filled in.",
    "stage cumulative_cost lead_time lead_time_std lead_time_days lead_time_probability distribution? "
    "demand_mean demand_std demand_loadings safety_factor? fill_rate? holding_rate min_service_time "
    "max_service_time? hold_stock review_period lot_size",
    FORECAST_COLUMNS,
    # An empty limit is none. Other policies have their default in a run from before they existed.
    "capacity? min_safety_stock max_safety_stock? whole_units",
    Field("is_bounded", "flag", "", "True if its target was given as a `safety_factor`.", default=False),
    Field("stands_for?", "text", "", "For the stage of a source or a customer: the stage of its item."),
    *(name + "?" * (field.default == math.inf) for name, field in POLICIES.items()),
    "forecast_tail segment?",
    Field(
        "is_priced",
        "flag",
        "",
        "True if an overall target sets its level. Its `safety_factor` then only decides the placement.",
        default=False,
    ),
    EVENT_COLUMNS,
    Field(
        "shut_days", "numbers", "", "When it is shut: each first day and the day after the last, from 1970."
    ),
    Field("idle_days", "numbers", "", "The same for the days on which the work on its orders stands still."),
    Field("manual_safety_stock", "numbers", "units", "By period, with −1 for none. The last entry stays."),
)

EDGES = Artifact("edges", "The arcs of the network.", "parent component quantity", key="parent component")

PRODUCT_COMPONENTS = Artifact(
    "product_components",
    "Which stages each product needs. A product is a stage with independent demand, and needs one of itself.",
    "stage",
    Field("product", "text", "", "A stage with independent demand."),
    Field("units", "number", "units", "u: units of the stage in one product, summed over all paths."),
    key="stage product",
)

COST_TABLES = Artifact(
    "cost_tables",
    "All that the optimiser sees of each stage. Times count steps of `time_step` days.",
    "stage",
    Field("min_service_steps", "integer", "steps", "The least S."),
    Field("max_service_steps?", "integer", "steps", "The greatest S, if limited."),
    Field("first_step", "integer", "steps", "SI − S at the first cost. Smaller values cost the same."),
    Field("costs", "numbers", "money/year", "The cost at each SI − S. Values past the end are forbidden."),
)

PLACEMENT = Artifact(
    "placement",
    "The published plan's placement, for the stages that remain. Empty without `min_saving` or `calm`.",
    "stage",
    Field("service_steps", "integer", "steps", "The S that it quoted."),
    Field("covered_time", "flag", "", "False where it passed its whole lead time on."),
)

SPANNING_TREE = Artifact(
    "spanning_tree",
    "The order in which the dynamic programme takes the stages.",
    "stage",
    Field("label?", "integer", "", "Its place in that order, from 1; empty in the core."),
    Field("tree_parent?", "text", "", "The neighbour that it passes its costs to."),
    Field("in_core", "flag", "", "True where shared parts keep the stage out of any tree."),
)

SERVICE_TIMES = Artifact(
    "service_times",
    "The service times chosen. The columns after them are empty unless levels were tuned or kept.",
    "stage inbound_service_time service_time",
    Field("proven_service_time?", "number", "days", "The one that tuning started from."),
    Field("tuned_base_stock?", "number", "units", "The level that it found, as a mean over the horizon."),
    Field("tuned_on_hand?", "number", "units", "The mean stock on the shelf at that level."),
    Field("tuned_fill_rate?", "number", "share", "Under an overall target: what its customers then get."),
    Field("kept_base_stock?", "number", "units", "The published level, where `calm` kept it in force."),
    Field("lowest_kept?", "number", "units", "There: the least level that tonight's evidence allows."),
    Field("highest_kept?", "number", "units", "And the greatest."),
)

SEARCH = Artifact(
    "search",
    "One row: what the search found and proved.",
    "total_cost",
    Field("optimum_cost", "number", "money/year", "Of the best plan found, whatever was kept in its place."),
    "lower_bound",
    Field("work", "integer", "", "The amount of search. As `work_limit`, it repeats the search exactly."),
    Field(
        "trials?", "integer", "", "The sets of levels that tuning tried. As `trial_limit`, it repeats them."
    ),
    Field("expedited_cost?", "number", "money/year", "Where levels were tuned: the cost before that."),
    Field("expedited_bound?", "number", "money/year", "And the lower bound on that cost."),
    Field("is_calibrated", "flag", "", "True if an overall target was tried on the history.", default=False),
    Field("kept_levels_cost", "number", "money/year", "What `calm`'s levels add to the cost.", default=0.0),
    key="",
)

SERVICE_CURVE = Artifact(
    "service_curve",
    "What each point of service costs, where the plan has an overall target. Stages with a target of their "
    "own keep it in every row.",
    Field("fill_rate", "number", "share", "Of all customers' demand, as `service_weight` counts it."),
    Field("stock_value", "number", "money", "The value on hand that it takes, as a mean over the horizon."),
    "total_cost",
    Field("is_plan", "flag", "", "True for the plan itself."),
    key="fill_rate",
    since=3,
)
