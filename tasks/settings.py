"""safetystock.toml: every setting, its default and its range."""

from datetime import date
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from safetystock.solver.network import Pooling
from safetystock.tasks.extracts.mapping import Count, Mapping, Number, Share

SERVICE_TARGETS = ("service_level", "safety_factor", "fill_rate")


def _not_a_number(value: Any) -> Any:
    # pydantic would read 20250630 as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("Input should be a date such as 2025-06-30")
    return value


Day: TypeAlias = Annotated[date, BeforeValidator(_not_a_number)]


class Settings(Mapping):
    """What a run is told, beside the mapping of its extracts. The descriptions are docs/settings.md."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    holding_rate: Share = Field(
        default=0.2,
        gt=0,
        le=5,
        description='The cost of holding stock for a year, as a share of its value: 0.2 or "20%".',
    )
    service_level: Share | None = Field(
        default=None,
        ge=0.5,
        lt=1,
        description='The chance of no stock-out, for stages with demand that state no target: 0.95 or "95%". '
        "It is 0.95 unless one of the next two is set instead.",
    )
    safety_factor: Number | None = Field(
        default=None, ge=0, le=8, description="That target as a normal quantile z."
    )
    fill_rate: Share | None = Field(
        default=None, ge=0.5, lt=1, description="The target as the share of demand that is met on time."
    )
    max_service_time: Number = Field(
        default=0,
        ge=0,
        description="The days within which stages with demand must deliver, unless they state it.",
    )
    time_step: Number = Field(
        default=1, gt=0, description="Promises are multiples of this many days, such as 0.1 or 7."
    )
    lead_time_variability: bool = Field(
        default=True, description="False treats every lead time as fixed at its mean."
    )
    min_receipts: Count = Field(
        default=5,
        ge=2,
        description="With fewer receipts than this, a stage's lead time is fixed at their mean.",
    )
    pooling: Pooling = Field(
        default="independent",
        description="How products' demands combine at a shared part: as independent, with no pooling "
        "benefit, "
        "or with the correlation seen in the history.",
    )
    demand_distribution: Literal["auto", "normal", "gamma", "poisson", "negative_binomial"] = Field(
        default="auto", description="The distribution fitted to demand history."
    )
    demand_period: Literal["auto", "day", "week", "month"] = Field(
        default="auto", description="The bucket in which demand history is fitted."
    )
    history_days: Count = Field(
        default=730,
        ge=1,
        le=36_500,
        description="How many days of history count, back from a table's last date.",
    )
    demand_since_launch: bool = Field(
        default=False,
        description="True fits a newly launched item from its launch on, without the zeros before it.",
    )
    max_unknown_share: Share = Field(
        default=0.5,
        ge=0,
        le=1,
        description="The run stops if more than this share of demand lines is for items outside the network.",
    )
    as_of: Day = Field(default_factory=date.today, description="The date on which BOM lines must be valid.")
    blank_parent: Literal["auto", "above", "none"] = Field(
        default="auto",
        description="What an empty `parent` in the BOM means: the parent above, or that the line only "
        "names a product.",
    )
    repeated_bom_lines: Literal["auto", "add", "once"] = Field(
        default="auto",
        description="Whether identical BOM lines add up or count once. `auto` adds them, but refuses to if "
        "a parent's whole list is repeated.",
    )
    scrap_basis: Literal["issued", "required"] = Field(
        default="issued",
        description="Whether `scrap_rate` is a share of the quantity issued (φ = quantity / (1 − rate)) "
        "or comes "
        "on top of the quantity required (φ = quantity × (1 + rate)).",
    )
    time_limit: Number = Field(
        default=300,
        ge=0,
        description="Seconds of search, after which the best plan is published with its gap.",
    )
    work_limit: Count | None = Field(
        default=None,
        ge=0,
        description="Stop after this amount of search instead of by the clock. A run's recorded `work` "
        "repeats it exactly.",
    )
    min_saving: Share = Field(
        default=0,
        ge=0,
        lt=1,
        description="Keep the published placement, resized, unless the optimum saves more than this share.",
    )
    max_shrink: Share = Field(
        default=0.2,
        ge=0,
        le=1,
        description="The guard holds a run if an input table has lost more than this share of its rows.",
    )
    max_cost_change: Share = Field(
        default=0.25,
        ge=0,
        description="The guard holds a run if the total cost has moved by more than this share.",
    )
    keep_runs: Count | None = Field(
        default=None,
        ge=1,
        description="After each published run, keep this many published runs, and as many other runs and "
        "sweeps.",
    )
    settle_seconds: Number = Field(
        default=1,
        ge=0,
        le=3600,
        description="An input counts as still being written until it has been unchanged for this long.",
    )
    cost_curve_points: Count = Field(
        default=21,
        ge=0,
        le=1_000,
        description="The most points on the curve of cost against promised service time; 0 leaves it out. "
        "A large network gets fewer, and more points allow more time.",
    )
    simulation_days: Count = Field(
        default=0,
        ge=0,
        le=1_000_000,
        description="If above 0, every run simulates its plan for this many days.",
    )

    @model_validator(mode="before")
    @classmethod
    def _default_target(cls, values: Any) -> Any:
        if isinstance(values, dict) and all(values.get(name) is None for name in SERVICE_TARGETS):
            return {**values, "service_level": 0.95}
        return values

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        given = [name for name in SERVICE_TARGETS if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"Only one of {' and '.join(given)} can be set")
        return self
