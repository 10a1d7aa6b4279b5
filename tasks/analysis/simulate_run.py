"""Simulating a finished run. The results go under its `simulations/`, and nothing else in it changes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.errors import NetworkError
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.network import Family, Network
from safetystock.solver.orders.proposals import propose
from safetystock.solver.orders.stocks import Stocks
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.solver.simulation.opening import Opening
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.analysis.explain_inheritance import has_coming_change_overs
from safetystock.tasks.analysis.simulate import simulation_table
from safetystock.tasks.analysis.solved_run import read_solved
from safetystock.tasks.demand.days import history_caveats, stored_sales
from safetystock.tasks.network.solver_arrays import numbers
from safetystock.tasks.orders.opening import real_stock_of
from safetystock.tasks.report import write_report
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.analyses import EXPEDITING, NO_EXPEDITING, SIMULATION
from safetystock.tasks.schema.storage import write_artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import counted

SIMULATIONS: Final = "simulations"


@dataclass(frozen=True)
class Service:
    """A stage's `measure` (on_time_share or fill_rate), with its 95% confidence interval."""

    stage: str
    measure: str
    target: float
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Culprit:
    stage: str
    shortage_value_caused: float
    share: float  # of the value of all customers' shortages


@dataclass(frozen=True)
class ModeSummary:
    """Stages below their target are listed with the largest shortfall first, culprits with the worst."""

    customer_fill_rate: float | None  # over all independent demand, by value
    customer_stages_below_target: list[Service]
    customer_stages_in_doubt: int  # over a point below target, but not beyond chance
    other_stages_below_target: list[Service]
    culprits: list[Culprit]


@dataclass(frozen=True)
class SimulatedRun:
    file: Path
    report: Path
    days: int
    seed: int
    demand_source: str
    lead_time_spell: int
    customer_stages: int
    expediting: ModeSummary
    no_expediting: ModeSummary
    caveats: list[str]
    from_stock: bool


def simulate_run(
    folder: Path,
    *,
    days: int = 10_000,
    seed: int = 0,
    replay: bool = False,
    lead_time_spell: int = LEAD_TIME_SPELL,
    from_stock: bool = False,
) -> SimulatedRun:
    """With `replay`, demand comes from the run's history, and at most that many days are measured.

    With `from_stock`, the days are those from `as_of` on.
    """
    if replay and from_stock:
        remedy = "Leave out one of them. `backtest --from-stock` plays past days from a past count."
        raise InputError(Fault("--replay plays past days, and --from-stock opens at today's stock.", remedy))
    run = StoredRun(folder)
    # In a second year, a replaced item would be back.
    repeats = replay or not has_coming_change_overs(run)
    solved = read_solved(run, whole_year=repeats and not replay)
    network = solved.network
    sales = _history_of(run, network) if replay else None
    history = None if sales is None else dict(zip(sales.stage.tolist(), sales.by_day(), strict=True))
    opening = _opening_of(run, solved) if from_stock else None
    try:
        table = simulation_table(
            network,
            solved.usage,
            # Days of the past have nothing to do with the periods to come.
            replace(solved.plan.ordinary, targets=None) if replay else solved.plan,
            days=days,
            seed=seed,
            history=history,
            lead_time_spell=lead_time_spell,
            opening=opening,
            repeats=repeats,
        )
    except NetworkError as error:
        raise InputError(Fault(error.message, error.remedy)) from error

    days, source = int(table["days"].iloc[0]), str(table["demand_source"].iloc[0])
    spell = f"-spell{lead_time_spell}" if lead_time_spell != LEAD_TIME_SPELL else ""
    file = folder / SIMULATIONS / f"{source}-{days}days-seed{seed}{spell}{'-from-stock' * from_stock}.parquet"
    write_artifact(file, SIMULATION, table)
    write_report(folder, run.manifest, file.with_suffix(".html"), file)
    return SimulatedRun(
        file=file,
        report=file.with_suffix(".html"),
        days=days,
        seed=seed,
        demand_source=source,
        lead_time_spell=lead_time_spell,
        customer_stages=int(np.count_nonzero(network.demands.family != Family.NONE)),
        expediting=_summarise(network, table[table["mode"] == EXPEDITING]),
        no_expediting=_summarise(network, table[table["mode"] == NO_EXPEDITING]),
        caveats=_caveats(solved, sales, lead_time_spell) + _unknown_stock(opening),
        from_stock=from_stock,
    )


def _opening_of(run: StoredRun, solved: PlannedNetwork) -> Opening:
    """With the run's proposals placed."""
    demand = DemandProcess(solved.network, solved.usage)
    real = real_stock_of(run, demand, solved.plan, "Add a table `stock`, and run the network again.")
    return propose(Stocks(demand, solved.plan), real).opening


def _unknown_stock(opening: Opening | None) -> list[str]:
    if opening is None or opening.is_known.all():
        return []
    return [
        f"The stock of {counted(int((~opening.is_known).sum()), 'stage')} is unknown, and opens at its level."
    ]


def _history_of(run: StoredRun, network: Network) -> Sales:
    sales = stored_sales(run, pd.Index(network.stages, dtype="str"))
    if sales is not None and (sold := network.demands.family[sales.stage] != Family.NONE).any():
        return sales.take(sold)
    remedy = "Leave out --replay to draw demand from its distribution, or add a `demand` table."
    raise InputError(Fault("This run has no demand history to replay.", remedy, str(run.folder)))


def _summarise(network: Network, rows: pd.DataFrame) -> ModeSummary:
    """`rows` are those of one mode, in the network's order."""
    caused = numbers(rows["shortage_value_caused"])
    short, wanted = float(caused.sum()), float(numbers(rows["customer_demand"]) @ network.cumulative_cost)
    sells, below = network.demands.family != Family.NONE, rows["below_target"].to_numpy()
    shortfall = np.fmax(
        *(numbers(rows[f"target_{name}"] - rows[name]) for name in ("on_time_share", "fill_rate"))
    )
    return ModeSummary(
        customer_fill_rate=1 - short / wanted if wanted > 0 else None,
        customer_stages_below_target=_shortfalls(rows[below & sells]),
        customer_stages_in_doubt=int(np.count_nonzero(sells & ~below & (shortfall > 0.01))),
        other_stages_below_target=_shortfalls(rows[below & ~sells]),
        culprits=[
            Culprit(network.stages[stage], float(caused[stage]), float(caused[stage]) / short)
            for stage in np.argsort(-caused, kind="stable").tolist()
            if caused[stage] > 0
        ],
    )


def _shortfalls(rows: pd.DataFrame) -> list[Service]:
    services = []
    for row in rows.to_dict("records"):
        name = "on_time_share" if pd.isna(row["target_fill_rate"]) else "fill_rate"
        figures = (row[column] for column in (f"target_{name}", name, f"{name}_low", f"{name}_high"))
        services.append(Service(row["stage"], name, *figures))
    return sorted(services, key=lambda service: service.value - service.target)


def _caveats(solved: PlannedNetwork, sales: Sales | None, lead_time_spell: int) -> list[str]:
    """Why the figures of this simulation may flatter the plan, or be less sure than they look."""
    network, caveats = solved.network, []
    forecasts = network.forecasts
    if sales is not None:
        caveats.append(
            "The plan was fitted to this same history, and today's levels meet the demand of other times. "
            "`safetystock backtest` plans without hindsight."
        )
        caveats += history_caveats(sales, int(np.count_nonzero(network.demands.family != Family.NONE)))
    elif forecasts is not None and forecasts.series.drift.any():
        caveats.append(
            "Demand was drawn about the forecast with no drift, and the levels allow for drift. "
            "`safetystock backtest` holds them against real demand."
        )
    if lead_time_spell < network.lead_times.mean[network.lead_times.std > 0].max(initial=0):
        caveats.append(
            "Some random lead times are longer than the spell for which a draw holds, so late and early "
            "orders partly offset each other. If suppliers are late for longer, raise --lead-time-spell."
        )
    return caveats
