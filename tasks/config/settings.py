"""safetystock.toml: every setting, its default and its range."""

import math
from dataclasses import astuple
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Final, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, WrapValidator, model_validator

from safetystock.solver.fields import DEFAULTS, MODEL_FIELDS, SERVICE_TARGETS
from safetystock.solver.network import Distribution, LeadTimeDemand, Pooling
from safetystock.solver.overall_target import ServiceWeight
from safetystock.tasks.config.change_options import Changes
from safetystock.tasks.config.export_options import Export
from safetystock.tasks.extracts.mapping.options import Count, Number, Share, TableMapping, as_list


def _not_a_number(value: Any) -> Any:
    # pydantic would read 20250630 as seconds since 1970.
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("Input should be a date such as 2025-06-30")
    return value


def _fill_rates(value: Any, handler: Any) -> Any:
    """One error for one value, and not one for each way of reading it."""
    if not isinstance(value, dict):
        return _FILL_RATE.validate_python(value)
    if not value:
        raise ValueError("Input should name a segment")
    return TypeAdapter(dict[str, _FillRate]).validate_python(value)


def _calendars(value: Any, handler: Any) -> Any:
    codes = value.values() if isinstance(value, dict) else [value]
    if not all(isinstance(code, str) for code in codes):
        raise ValueError('Input should be a country such as "DE", or a table of them by site')
    return handler(value)


def _class_limits(value: Any) -> Any:
    return (ABC_SHARES if value else ()) if isinstance(value, bool) else value


def _rising(shares: tuple[float, ...]) -> tuple[float, ...]:
    if len(shares) > MOST_CLASSES - 1 or any(low >= high for low, high in pairwise((0, *shares, 1))):
        raise ValueError(
            f"Input should be up to {MOST_CLASSES - 1} rising shares below 1, such as [0.8, 0.95]"
        )
    return shares


ABC_SHARES: Final = (0.8, 0.95)
MOST_CLASSES: Final = 10
_ALLOWED: Final = MODEL_FIELDS["overall_fill_rate"].allowed
_FillRate: TypeAlias = Annotated[Share, Field(ge=_ALLOWED.at_least, lt=_ALLOWED.below)]
_FILL_RATE: Final[TypeAdapter[float]] = TypeAdapter(_FillRate)
OverallFillRate: TypeAlias = Annotated[float | dict[str, float], WrapValidator(_fill_rates)]
AbcClasses: TypeAlias = Annotated[tuple[Share, ...], BeforeValidator(_class_limits), AfterValidator(_rising)]
_EPOCH: Final = date(1970, 1, 1).toordinal()
Day: TypeAlias = Annotated[date, BeforeValidator(_not_a_number)]


def _setting(default: Any, meaning: str, **limits: Any) -> Any:
    return Field(default=default, description=meaning, **limits)


def _shared(name: str, more: str = "", **changes: Any) -> Any:
    """The setting for a field of the registry, with that field's range, default and meaning."""
    field = MODEL_FIELDS[name]
    ends = zip(("ge", "le", "gt", "lt"), astuple(field.allowed), strict=True)
    options = {"default": field.default} | {key: end for key, end in ends if math.isfinite(end)} | changes
    return _setting(meaning=f"{field.meaning} {more}".strip(), **options)


class Settings(TableMapping):
    """What a run is told, beside its mapping. The descriptions are docs/reference/settings.md."""

    holding_rate: Share = _shared("holding_rate", 'It is for a year: 0.2 or "20%".', gt=0)
    service_level: Share | None = _shared(
        "service_level", 'It is 0.95, or "95%", unless one of the next two is set instead.', default=None
    )
    safety_factor: Number | None = _shared("safety_factor")
    fill_rate: Share | None = _shared("fill_rate")
    overall_fill_rate: OverallFillRate | None = _setting(
        None,
        "The fill rate to give from the least stock: 0.97, or by segment, as in { A = 0.98, B = 0.9 }.",
    )
    stock_budget: Number | None = _shared("stock_budget")
    shortage_cost: Number = _shared("shortage_cost", "It applies to stages that do not say.")
    service_weight: ServiceWeight = _setting("value", "What an overall fill rate counts.")
    min_fill_rate: Share = _shared("min_fill_rate", "It applies to stages that do not say.")
    lost_sales: bool = _shared("lost_sales", "It applies to stages that do not say.")
    abc_classes: AbcClasses = _setting(
        (),
        "True gives items without a `segment` one by the value of their demand: A up to 80% of all, B up to "
        "95%, and C. A list such as [0.7, 0.9] sets those shares.",
    )
    max_service_time: Number = _shared("max_service_time", "It applies to stages with independent demand.")
    time_step: Number = _shared("time_step")
    lead_time_variability: bool = _setting(True, "False treats every lead time as fixed at its mean.")
    lead_time_demand: LeadTimeDemand = _setting(
        "exact",
        "`exact` sizes stock for each outcome of a random lead time, "
        "and allows for what receipts cannot show. "
        "`normal` takes only their mean and spread.",
    )
    min_receipts: Count = _setting(
        5, "With fewer receipts, and no similar items to go by, a lead time is fixed at their mean.", ge=2
    )
    split_by_supplier: bool = _setting(
        False,
        "True gives a bought item without `sources` the suppliers of its last year's receipts as sources.",
    )
    sole_source: dict[str, str] = _setting(
        {}, 'Stage = the one of its lanes or sources that supplies all, as in { "pump@DC" = "North" }.'
    )
    expediting: bool = _setting(
        True, "False tunes the levels so that customers get their target when shortages pass downstream."
    )
    whole_units: bool = _shared("whole_units", "It applies to stages that do not say.")
    demand_model: Literal["auto", "stationary", "adaptive"] = _setting(
        "auto",
        "`adaptive` is a forecast with its own past errors, and `stationary` one distribution for all time. "
        "`auto` chooses for each history, and is stationary if `pooling` or `demand_distribution` is named.",
    )
    target_days: Count = _setting(7, "How long a published level stays in force.", ge=1, le=366)
    horizon_days: Count = _setting(
        182,
        "How far ahead levels are planned, or as far as the table `forecast` reaches if that is less.",
        ge=1,
        le=728,
    )
    holidays: Annotated[str | dict[str, str], WrapValidator(_calendars)] | None = _setting(
        None, 'Public holidays become events: "DE", "DE-BY", or by site, as in { Graz = "AT", "*" = "DE" }.'
    )
    pooling: Literal["auto", Pooling] = _setting(
        "auto",
        "How demands add up at a shared part: as independent, in step (`none`), or as correlated. `auto` "
        "sizes the part from its own history, and takes stated demands as independent.",
    )
    demand_distribution: Literal["auto", Distribution] = _setting("auto", "What is fitted to the history.")
    demand_period: Literal["auto", "day", "week", "month"] = _setting("auto", "The bucket of that fit.")
    history_days: Count = _setting(
        730, "The days that count, back from a table's last date.", ge=1, le=36_500
    )
    demand_since_launch: bool = _setting(False, "True fits a new item without the zeros before its launch.")
    max_unknown_share: Share = _setting(
        0.5, "The run stops if a larger share of demand lines is for items outside the network.", ge=0, le=1
    )
    as_of: Day = Field(
        default_factory=lambda: date.today(), description="The date that the plan is made for."
    )
    look_back: bool = _setting(
        False, "True reads only what was known before `as_of`, as `backfill` and `backtest` do."
    )
    max_count_age: Count = _setting(
        7, "With a count that is more days old than this, a stage's stock is unknown.", ge=0, le=36_500
    )
    overdue_days: Count = _setting(
        60,
        "An open order that is more days overdue than this does not count. By then it has missed two "
        "month-end closes, and is more likely forgotten than late.",
        ge=0,
        le=36_500,
    )
    repeated_bom_lines: Literal["auto", "add", "once"] = _setting(
        "auto", "Whether identical BOM lines add up. `auto` adds them, but stops if a whole list is repeated."
    )
    scrap_basis: Literal["issued", "required"] = _setting(
        "issued", "`issued` divides a BOM quantity by 1 − `scrap_rate`. `required` multiplies it by 1 + that."
    )
    time_limit: Number = _shared("time_limit")
    work_limit: Count | None = _setting(
        None, "Stop after this amount of search, not by the clock. A run's `work` repeats it exactly.", ge=0
    )
    trial_limit: Count | None = _setting(
        None,
        "Likewise for the tuning of levels. `trials` in the table `search` repeats it.",
        ge=0,
    )
    min_saving: Share = _setting(
        0, "Keep the published placement, resized, unless the optimum saves more than this share.", ge=0, lt=1
    )
    calm: bool | Literal["safety_stock"] = _setting(
        False,
        "True keeps the published levels while tonight's are nearly the same, and the placement of each "
        "connected part until another saves 3% there, or `min_saving` if that is set. "
        "`safety_stock` keeps that in place of the base stock, for a system that adds its own forecast.",
    )
    max_shrink: Share = _setting(0.2, "The guard holds a run if a table lost more of its rows.", ge=0, le=1)
    max_cost_change: Share = _setting(
        0.25, "The guard holds a run if the cost moved by a larger share.", ge=0
    )
    max_stock_change: Share | None = _setting(
        None, "Likewise for the value on hand. By default it is `max_cost_change`.", ge=0
    )
    max_stage_move: Share = _setting(
        0.05, "The guard holds a run if one stage's stock leaps by a larger share of the value on hand.", ge=0
    )
    require_reason: bool = _setting(False, "True refuses `safetystock publish` without a `--reason`.")
    unchanged_days: float = _setting(
        0.0, "The webhook is told once `demand` has been the same for this many days.", ge=0, le=36_500
    )
    keep_runs: Count | None = _setting(
        None, "Keep this many published runs, other runs, sweeps and backtests.", ge=1
    )
    settle_seconds: Number = _setting(
        1, "How long an input must be unchanged to count as whole.", ge=0, le=3600
    )
    cost_curve_points: Count = _setting(
        21, "The most points on the curve of cost against service time. 0 leaves it out.", ge=0, le=1_000
    )
    simulation_days: Count = _setting(
        0, "Every run simulates its plan for this many days.", ge=0, le=1_000_000
    )
    change: Changes = _setting((), "Only in a scenario or with `--set`. See docs/planners/what-if.md.")
    export: Annotated[tuple[Export, ...], BeforeValidator(as_list)] = _setting(
        (), "See docs/engineers/operations.md."
    )

    @model_validator(mode="before")
    @classmethod
    def _default_target(cls, values: Any) -> Any:
        if isinstance(values, dict) and all(values.get(name) is None for name in SERVICE_TARGETS):
            return {**values, "service_level": DEFAULTS["service_level"]}
        return values

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        given = [name for name in SERVICE_TARGETS if getattr(self, name) is not None]
        if len(given) > 1:
            raise ValueError(f"Only one of {' and '.join(given)} can be set")
        return self

    @model_validator(mode="after")
    def _one_demand_model(self) -> Self:
        if self.demand_model == "adaptive" and self.demand_distribution != "auto":
            raise ValueError('A demand_distribution is stationary. Remove it, or demand_model = "adaptive"')
        return self

    @model_validator(mode="after")
    def _exports_differ(self) -> Self:
        places = {(each.connection_env, each.database_schema, each.name.casefold()) for each in self.export}
        if len(places) < len(self.export):
            raise ValueError("Two exports have the same file or table")
        return self

    @property
    def is_stationary(self) -> bool:
        """Whether no history is to be forecast, because a stationary method is named."""
        named = self.pooling != "auto" or self.demand_distribution != "auto"
        return self.demand_model == "stationary" or (self.demand_model == "auto" and named)

    @property
    def kept_column(self) -> str:
        """The figure of the plan that `calm` keeps."""
        return "safety_stock" if self.calm == "safety_stock" else "base_stock"

    @property
    def today(self) -> int:
        """`as_of` as the solver counts days."""
        return self.as_of.toordinal() - _EPOCH

    @property
    def pooling_rule(self) -> Pooling:
        return "independent" if self.pooling == "auto" else self.pooling
