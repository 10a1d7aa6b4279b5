"""Every test of the plan's service in one form, so that a page can say which stages miss their target."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
import pandas as pd
from scipy import special

from safetystock.solver.simulation.measures import LEAST_SHORTFALL, STANDARD_ERRORS
from safetystock.tasks.report.service_statement import EXCESS_RISK, chance_statement, is_telling, tuned_for
from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import FOR_LOST_SALES
from safetystock.tasks.schema.artifacts.analyses import CUSTOMER_SERVICE, EXPEDITING, HELD_OUT
from safetystock.tasks.schema.artifacts.scorecard import SCORECARD, SCORECARD_TOTALS

# A stage has missed on unseen history only if chance gives such a result less often than this.
RARE: Final = 0.01

_COLUMNS: Final = ["stage", "measure", "target", "achieved", "below_target"]


@dataclass(frozen=True)
class Check:
    """`rows` have the `_COLUMNS`, and `achieved` and `target` are their means."""

    key: str
    title: str
    method: str
    remedy: str
    rows: pd.DataFrame
    achieved: float
    target: float
    code: str = ""  # of the warning that tells of the same misses
    is_missed_in_all: bool = False
    is_telling: bool = True
    is_promised: bool = True  # false where the plan assumes what this check takes away

    @cached_property
    def missed(self) -> list[str]:
        """The widest miss first."""
        rows = self.rows[self.rows["below_target"]]
        return (
            rows["stage"].iloc[(rows["achieved"] - rows["target"]).to_numpy().argsort(stable=True)].tolist()
        )


def service_checks(tables: RunTables, simulation: pd.DataFrame | None) -> list[Check]:
    """Those that could be made, the nearest to real life first."""
    found = _scorecard(tables), _held_out(tables), _simulated(simulation), _unexpedited(tables)
    return [check for check in found if check]


def _scorecard(tables: RunTables) -> Check | None:
    if (
        rows := tables.read(SCORECARD, *_COLUMNS, "windows", "first_date").dropna(
            subset=["target", "achieved"]
        )
    ).empty:
        return None
    whole = tables.read(SCORECARD_TOTALS).query("scope == 'network'").dropna(subset=["target", "achieved"])
    dates = f"{whole['first_date'].min():%Y-%m-%d} to {whole['last_date'].max():%Y-%m-%d}"
    return Check(
        "scorecard",
        "Published levels on real demand",
        f"How often the levels in force covered the demand that came, from {dates}.",
        "Check their extracts, and any demand that is stated.",
        rows,
        float(np.average(whole["achieved"], weights=whole["windows"])),
        float(np.average(whole["target"], weights=whole["windows"])),
        code="scorecard_missed",
        is_missed_in_all=bool(whole["below_target"].any()),
    )


def _held_out(tables: RunTables) -> Check | None:
    rows, figures = tables.read(HELD_OUT), tables.summary
    if rows.empty or figures.held_out_coverage is None or figures.held_out_target is None:
        return None
    item = rows["stage"].map(tables.plan.set_index("stage")["item"]).fillna(rows["stage"])
    method = (
        f"How often the bounds held from {rows['first_date'].min():%Y-%m-%d} on, which they had not seen."
    )
    return Check(
        "held-out",
        "Bounds on unseen history",
        f"{method} {chance_statement(figures)}".rstrip(),
        "Look at their histories for a change that the forecast was late to see, or raise their targets.",
        rows.assign(below_target=beyond_chance(rows, item)),
        figures.held_out_coverage,
        figures.held_out_target,
        code="bounds_missed",
        is_missed_in_all=bool((tables.findings["code"] == "bounds_missed").any()),
        is_telling=is_telling(figures),
    )


def beyond_chance(rows: pd.DataFrame, item: "pd.Series[str]") -> "pd.Series[bool]":
    """Of the rows of HELD_OUT, by a binomial test of the stage alone or of its item at all sites.

    Windows overlap, so only as many count as fit side by side. An item's k sites count as √k, as they share
    their good and bad weeks.
    """
    span = (rows["last_date"] - rows["first_date"]).dt.days + 1
    own = pd.DataFrame(
        {
            "tries": np.minimum(span / rows["days"], rows["windows"]),
            "missed": (1 - rows["achieved"]).clip(0, 1),
            "risk": 1 - rows["target"],
        }
    )
    sites = own.groupby(item)
    pooled = sites.transform("mean")
    pooled["tries"] *= np.sqrt(sites["tries"].transform("size"))

    def chance(each: pd.DataFrame) -> "pd.Series[float]":
        misses = each["tries"] * each["missed"]
        return pd.Series(special.betainc(misses, each["tries"] - misses + 1, each["risk"]), rows.index)

    return (own["missed"] > EXCESS_RISK * own["risk"]) & ((chance(own) < RARE) | (chance(pooled) < RARE))


def _simulated(simulation: pd.DataFrame | None) -> Check | None:
    if simulation is None:
        return None
    rows = measured(simulation[(simulation["mode"] == EXPEDITING) & (simulation["customer_demand"] > 0)])
    if (rows := rows.dropna(subset=["target", "achieved"])).empty:
        return None
    # Few days may mark no stage, and still leave one in grave doubt.
    is_in_doubt = rows["high"] < rows["target"] - LEAST_SHORTFALL
    return Check(
        "simulated",
        "Simulation with expediting",
        "Days played one by one, where a stage that runs out still supplies the next, as the model assumes.",
        "Chance is unlikely to explain it. Check those stages' limits, manual levels and capacities.",
        rows,
        float(rows["achieved"].mean()),
        float(rows["target"].mean()),
        is_telling=bool(rows["below_target"].any() or not is_in_doubt.any()),
    )


def measured(simulation: pd.DataFrame) -> pd.DataFrame:
    """Rows of SIMULATION, each with the measure that its target is in."""
    by_fill_rate = simulation["target_fill_rate"].notna()
    names = {"target": "target_{}", "achieved": "{}", "low": "{}_low", "high": "{}_high"}
    return simulation.assign(
        measure=np.where(by_fill_rate, "fill_rate", "on_time_share"),
        **{
            name: simulation[of.format("fill_rate")].where(
                by_fill_rate, simulation[of.format("on_time_share")]
            )
            for name, of in names.items()
        },
    )


def _unexpedited(tables: RunTables) -> Check | None:
    figures = tables.summary
    if figures.unexpedited_service is None or figures.unexpedited_target is None:
        return None
    is_promised = tuned_for(figures) not in ("", FOR_LOST_SALES)
    rows = tables.read(CUSTOMER_SERVICE, *_COLUMNS, "standard_error")
    error = rows["standard_error"].mean() / len(rows) ** 0.25  # k stages count as √k
    shortfall = figures.unexpedited_target - figures.unexpedited_service
    return Check(
        "unexpedited",
        "Simulation without expediting",
        "Drawn days, where a stage that runs out keeps the next one waiting.",
        "Look for a limit or a manual level that keeps their stock too low."
        if is_promised
        else "Expedite when their suppliers run short, or set `expediting` to false to plan for that.",
        rows,
        figures.unexpedited_service,
        figures.unexpedited_target,
        code="tuning_missed",
        is_missed_in_all=bool(shortfall > max(LEAST_SHORTFALL, STANDARD_ERRORS * error)),
        is_promised=is_promised,
    )
