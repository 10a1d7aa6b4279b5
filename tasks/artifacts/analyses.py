"""What is worked out from a finished plan: the service that it gives, and the price of other promises."""

from typing import Final

from safetystock.tasks.artifacts import columns as c
from safetystock.tasks.artifacts.definition import Artifact, Column

EXPEDITING: Final = "expediting"
NO_EXPEDITING: Final = "no_expediting"


def _with_interval(name: str, unit: str, meaning: str) -> tuple[Column, ...]:
    return (
        Column(name, "number", unit, meaning, optional=True),
        Column(f"{name}_low", "number", unit, "The low end of its 95% confidence interval.", optional=True),
        Column(f"{name}_high", "number", unit, "The high end of that interval.", optional=True),
    )


SIMULATION = Artifact(
    "simulation",
    7,
    "The service that the plan gave in a simulation: a row for each mode and stage. Written if "
    "`simulation_days` is above 0, and by `safetystock simulate`.",
    ("mode", "stage"),
    (
        Column(
            "mode",
            "text",
            "",
            f"`{EXPEDITING}`: a stage that runs out still delivers on time, as the model assumes. "
            f"`{NO_EXPEDITING}`: its customers wait.",
        ),
        c.STAGE,
        Column("target_on_time_share", "number", "share", "The service level planned for.", optional=True),
        *_with_interval(
            "on_time_share", "share", "Of days, or of review cycles, in which stock met all that was due."
        ),
        Column("target_fill_rate", "number", "share", "The fill rate planned for.", optional=True),
        *_with_interval("fill_rate", "share", "Of units, those that stock met on the day they were due."),
        Column("below_target", "flag", "", "True if the whole confidence interval lies below the target."),
        *_with_interval("average_stock", "units", "Stock on hand."),
        Column("customer_demand", "number", "units/day", "The stage's own outside demand; 0 without any."),
        Column("customer_shortage", "number", "units/day", "The part of it that was late or expedited."),
        Column(
            "shortage_caused",
            "number",
            "units/day",
            "Customers' shortages, at any stage, that go back to this stage running out.",
        ),
        Column("shortage_value_caused", "number", "money/day", "The same at each unit's cumulative cost."),
        Column("days", "integer", "days", "How many days were measured, after the warm-up."),
        Column("seed", "integer", "", "The seed of the random draws."),
        Column("demand_source", "text", "", "`fit` if demand was drawn, `history` if it was replayed."),
        Column("lead_time_spell", "integer", "days", "For how long each drawn lead time held."),
    ),
)

COST_CURVE = Artifact(
    "cost_curve",
    7,
    "The least cost against the service time that all stages with demand may promise. Promises that "
    "cannot be met, or whose cost is not known to within 5%, are left out. A large network gets fewer rows, "
    "or none.",
    ("max_service_time",),
    (
        Column("max_service_time", "number", "days", "Ω: the limit at every stage with demand."),
        Column("total_cost", "number", "money/year", "The holding cost of the best plan found for it."),
        Column("lower_bound", "number", "money/year", "No plan for it costs less than this."),
        Column("stocked_stages", "integer", "", "How many stages hold safety stock in that plan."),
        Column(
            "is_plan",
            "flag",
            "",
            "True for the run's own limit. No row has it if stages with demand have different limits.",
        ),
    ),
)
