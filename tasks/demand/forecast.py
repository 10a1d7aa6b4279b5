"""The model of each history and each shared part, chosen, fitted and combined with the company's forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.forecasting.newcomers import NoErrorsKnownError
from safetystock.solver.forecasting.stationary import StationaryFits
from safetystock.solver.forecasting.succession import Succession
from safetystock.solver.network import FORECAST_DAYS, Demands, Forecasts
from safetystock.solver.structure.usage import usage_of
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.demand.breaks import note_gaps, note_launches_and_ends, note_steps
from safetystock.tasks.demand.company_forecast import (
    MOST_DAYS_AHEAD,
    as_versions,
    refuse_too_long,
    write_forecast_lines,
)
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.demand.double_counting import note_demand_counted_twice
from safetystock.tasks.demand.effects import write_effects
from safetystock.tasks.demand.forecast_findings import note_forecast_parts, note_missing_days, note_records
from safetystock.tasks.demand.forecast_tables import (
    accuracy_table,
    chart_columns,
    event_columns,
    forecasts_table,
    past_columns,
)
from safetystock.tasks.demand.inherited_record import with_inherited_figures
from safetystock.tasks.demand.part import DemandInputs
from safetystock.tasks.demand.stated import wanted_family
from safetystock.tasks.network.solver_arrays import (
    FAMILY_NAMES,
    families,
    numbers,
    padded,
    service_targets,
)
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS, FORECAST_ACCURACY
from safetystock.tasks.schema.storage import as_lists, flatten
from safetystock.tasks.support.errors import InputError
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows
from safetystock.tasks.support.membership import is_among


def method_of(settings: Settings) -> Method:
    return Method(
        model="stationary" if settings.is_stationary else settings.demand_model,
        own_history=settings.pooling == "auto" and not settings.is_stationary,
        pooling=settings.pooling_rule,
        period=settings.demand_period,
        family=wanted_family(settings),
        target_days=settings.target_days,
        today=settings.today,
    )


def forecast_demand(
    step: Step,
    part: DemandInputs,
    history: tuple[DailyDemand, StationaryFits] | None,
    demands: pd.DataFrame,
) -> pd.DataFrame:
    """Write the forecasts. Returns, by product, what DEMAND_FIT and DEMAND_HISTORY take in place of a fit.

    `demands` has a row for each product, with its stated or stationary demand and its fitted history.
    """
    settings, master, stages, arcs = step.settings, part.master, part.master.index, part.arcs
    products = demands.index[demands["demand_model"] != "stated"]
    sales, fits = _sales(history, products, stages, settings.today)
    lines = _of_products(step, part.given, is_among(stages, demands.index))
    refuse_too_long(lines)
    company = as_versions(lines) if len(lines) else None
    stated = _as_demands(demands.reindex(stages), master, settings)
    succession = part.succession
    stated = succession.with_inherited_spread(stated) if succession else stated
    with traced_to_input(master.reset_index()):
        usage = usage_of(stages.tolist(), arcs, is_among(stages, demands.index))
        if company and part.reach:
            note_missing_days(step, lines, company, stages, part.ahead, part.reach)
        horizon = min(settings.horizon_days, part.reach or settings.horizon_days)
        # Forecasts come round again, and a replaced item must stay out of reach of late deliveries too.
        furthest = part.furthest * (2 if succession and len(succession.coming.old) else 1)
        days = FORECAST_DAYS * int(np.ceil(min(horizon + furthest, MOST_DAYS_AHEAD) / FORECAST_DAYS))
        method = replace(method_of(settings), horizon_days=horizon, days=days)
        reach = succession.reach(usage) if succession else usage
        model = DemandModel(sales, stated, reach, method, fits, company, drivers=part.drivers)

    forecasts = model.from_history(settings.today)
    has_ended = forecasts.mean == 0
    if company:
        forecasts = _combined(step, model, forecasts, lines, stages, succession)
        note_forecast_parts(step, lines, demands, stages[arcs.component])
    else:
        forecasts = model.combined(forecasts, settings.today)[0]
    if model.lift and part.drivers:
        write_effects(step, model.lift, part.drivers.kinds, stages, int(horizon + part.furthest))
    planned, by_stage, series = (
        succession.planned(model, forecasts, usage, method) if succession else model.planned(forecasts)
    )
    if by_stage is not None:
        step.write(DEMAND_FORECASTS, forecasts_table(model, planned, by_stage, series, stages))

    stage = model.series.stage
    is_given = np.isin(stage, company.stage if company else [])
    is_adaptive = np.append(model.adaptive, np.ones(len(model.series.newcomers), np.bool_))
    is_lifted = np.isin(stage, model.lift.stages[model.lift.moves] if model.lift else [])
    follows = np.flatnonzero((is_given | is_adaptive | is_lifted) & (stage >= 0))
    at = stage[follows]
    figures = {
        "demand_model": "adaptive",
        "distribution": np.array(FAMILY_NAMES)[planned.family[at]],
        "demand_mean": planned.mean[at],
        "demand_std": planned.std[at],
        "source": np.where(is_given[follows], "forecast", "demand"),
    }
    adaptive = with_inherited_figures(pd.DataFrame(figures, stages[at]), succession, planned, stages)
    if model.baseline is None:
        return adaptive

    note_demand_counted_twice(step, sales, usage, stages)
    panel = model.baseline.panel
    rows = follows[follows < len(products)]
    note_launches_and_ends(step, panel, products, rows[~is_given[rows]], forecasts.mean == 0)
    note_gaps(step, panel, master.loc[products], has_ended, model.adaptive)
    note_steps(step, panel, model.screening.steps, products, model.adaptive)
    fitted = model.baseline.fitted(np.arange(len(products)))
    if model.combination:
        own = model.combination.rows < len(products)
        fitted[model.combination.rows[own]] = model.combination.fitted[own]
    shown = slice(len(rows)) if len(rows) == len(products) else rows  # a slice copies nothing
    fits_shown, ahead = (
        demands.loc[products[rows]],
        Forecasts(**{name: each[shown] for name, each in vars(forecasts).items()}),
    )
    chart = chart_columns(fits_shown, ahead, settings)
    past = past_columns(fits_shown, panel, fitted[shown], rows, is_lifted[rows])
    if panel.events:
        chart = chart.join(event_columns(fits_shown, ahead, is_lifted[rows]))
    return adaptive.join(chart.join(past))


def _combined(
    step: Step,
    model: DemandModel,
    ours: Forecasts,
    lines: pd.DataFrame,
    stages: pd.Index,
    succession: Succession | None,
) -> Forecasts:
    """With the company's forecast. Also writes its lines and its accuracy."""
    without = np.r_[ours.mean, model.demands.mean[model.series.newcomers]]
    try:
        forecasts, borrowers = model.combined(ours, step.settings.today)
    except NoErrorsKnownError as error:
        message = "Stage {stage!r} has a forecast, but no item has a history that shows how wrong it may be."
        remedy = "Add the table `demand`, or enter the demand_std of a day in `stages`."
        needy = lines[lines["position"].isin(error.stages)].drop_duplicates("stage")
        raise InputError(faults_at(needy, message, remedy, "stage")) from None
    write_forecast_lines(step, lines)
    rows = np.flatnonzero(np.isin(model.series.stage, lines["position"]))
    accuracy = accuracy_table(model, rows, borrowers, stages, step.settings.today)
    if succession:
        accuracy.loc[succession.only_inherits[model.series.stage[rows]], "error_source"] = "history"
    step.write(FORECAST_ACCURACY, accuracy)
    note_records(step, accuracy, forecasts.mean[rows], without[rows])
    return forecasts


def _sales(
    history: tuple[DailyDemand, StationaryFits] | None, products: pd.Index, stages: pd.Index, today: int
) -> tuple[Sales, StationaryFits]:
    at = stages.get_indexer(products).astype(np.int64)
    if history is None:
        return Sales(
            at, np.empty((0, 1)), Calendar(today - 1, today - 1, np.array([today - 1]))
        ), StationaryFits.unfitted(0)
    daily, fits = history
    rows = daily.stages.get_indexer(products).astype(np.int64)
    return Sales(
        at, daily.daily if len(rows) == len(daily.daily) else daily.daily[rows], daily.calendar
    ), fits.take(rows)


def _of_products(step: Step, lines: pd.DataFrame, is_product: Bools) -> pd.DataFrame:
    if lines.empty or not (idle := ~is_product[lines["position"]]).any():
        return lines
    message = "The stage has no demand in the history, and none is forecast from now on."
    step.note(about_rows(lines[idle], "forecast_not_due", message))
    return lines[~idle]


def _as_demands(demands: pd.DataFrame, master: pd.DataFrame, settings: Settings) -> Demands:
    sells = demands["distribution"].notna().to_numpy()
    safety_factor, fill_rate = (np.where(sells, each, np.nan) for each in service_targets(master, settings))
    loadings = as_lists(demands.get("demand_loadings", default=[None] * len(demands)))
    # A product that has only a forecast has no std yet.
    mean, std = (
        np.nan_to_num(numbers(demands["demand_mean"])),
        np.where(sells, numbers(demands["demand_std"]), 0.0),
    )
    return Demands(
        families(demands["distribution"]), mean, std, safety_factor, fill_rate, padded(*flatten(loadings))
    )
