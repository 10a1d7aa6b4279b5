"""What is worked out from a finished plan: its service, and the price of other service times."""

from typing import Final

from safetystock.solver.field_definition import Field
from safetystock.tasks.schema.definition import Artifact

EXPEDITING: Final = "expediting"
NO_EXPEDITING: Final = "no_expediting"


def _with_interval(name: str, unit: str, meaning: str) -> tuple[Field, ...]:
    return (
        Field(f"{name}?", "number", unit, meaning),
        Field(f"{name}_low?", "number", unit, "The low end of its 95% confidence interval."),
        Field(f"{name}_high?", "number", unit, "The high end of that interval."),
    )


SIMULATION = Artifact(
    "simulation",
    "The service that the plan gave in a simulation: a row for each mode and stage. Written if "
    "`simulation_days` is above 0, and by `safetystock simulate`.",
    Field(
        "mode",
        "text",
        "",
        "`expediting`: a stage that runs out still delivers on time. `no_expediting`: its customers wait.",
    ),
    "stage",
    Field("target_on_time_share?", "number", "share", "The service level planned for."),
    *_with_interval(
        "on_time_share", "share", "Of days, or of review cycles, in which stock met all that was due."
    ),
    Field("target_fill_rate?", "number", "share", "The fill rate planned for."),
    *_with_interval("fill_rate", "share", "Of units, those that stock met on the day they were due."),
    Field(
        "below_target",
        "flag",
        "",
        "True if the whole confidence interval lies below the target, "
        "and by more than chance explains among so many stages.",
    ),
    *_with_interval("average_stock", "units", "Stock on hand."),
    Field("customer_demand", "number", "units/day", "The stage's own independent demand; 0 without any."),
    Field("customer_shortage", "number", "units/day", "The part of it that was late or expedited."),
    Field(
        "shortage_caused",
        "number",
        "units/day",
        "Customers' shortages, at any stage, that go back to this stage running out.",
    ),
    Field("shortage_value_caused", "number", "money/day", "The same at each unit's cumulative cost."),
    Field("days", "integer", "days", "How many days were measured, after the warm-up."),
    Field("seed", "integer", "", "The seed of the random draws."),
    Field("demand_source", "text", "", "`fit` if demand was drawn, `history` if it was replayed."),
    Field("lead_time_spell", "integer", "days", "For how long each drawn lead time held."),
    Field(
        "from_stock",
        "flag",
        "",
        "True if those are the first days from the real stock.",
        default=False,
        since=3,
    ),
    key="mode stage",
)

HELD_OUT = Artifact(
    "held_out",
    "How often each stage's demand bound held in the last part of the history, with nothing learnt from that "
    "part. It has up to 2,000 of the stages that cover some time and whose products all have a history.",
    "stage",
    Field("days", "number", "days", "The time that it covers, in whole periods of the demand table."),
    Field("measure", "text", "", "`on_time_share` or `fill_rate`."),
    Field("target", "number", "share", "The service level or fill rate planned for."),
    Field("achieved", "number", "share", "Of windows within the bound, or of units for a fill rate."),
    Field("windows", "integer", "", "How many windows of that length were tried. They overlap."),
    Field("first_date", "date", "", "The first day of the part that was held out."),
    Field("last_date", "date", "", "Its last."),
    since=2,
)

CUSTOMER_SERVICE = Artifact(
    "customer_service",
    "What each stage with demand gets if nobody expedites, on drawn "
    "days that no level was set on. Stages that "
    "stand alone are left out, and a very large network is sampled.",
    "stage",
    Field("measure", "text", "", "`on_time_share` or `fill_rate`."),
    Field("target", "number", "share", "Its service level or fill rate."),
    Field("achieved", "number", "share", "Of days or review cycles with nothing overdue, or of units."),
    Field("standard_error", "number", "share", "Of that figure."),
    Field(
        "below_target", "flag", "", "True if it falls short by over a point, and by three standard errors."
    ),
    Field("days", "integer", "days", "How many were drawn."),
    since=2,
)

COST_CURVE = Artifact(
    "cost_curve",
    "The least cost against the service time that all stages with demand may quote. Those that cannot "
    "be met, or whose cost is not known to within 5%, are left out. A large network gets fewer rows, or "
    "none.",
    Field("max_service_time", "number", "days", "Ω: the limit at every stage with demand."),
    "total_cost lower_bound stocked_stages",
    Field(
        "is_plan",
        "flag",
        "",
        "True for the run's own limit. No row has it if stages with demand have different limits.",
    ),
    key="max_service_time",
)
