"""Step 2: each stage's cost and lead time, stated in `stages` or derived from the accounting extracts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from safetystock.solver.structure.topology import cumulative_costs
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.network.changed_supply import SupplyRows, with_changed_supply
from safetystock.tasks.network.closures import closure_lines, without_closed_days
from safetystock.tasks.network.lead_times import lead_times, usable_outcomes
from safetystock.tasks.network.receipts import unit_costs, usable_receipts
from safetystock.tasks.network.solver_arrays import as_arcs, numbers
from safetystock.tasks.network.supply_changes import note_misleading_receipts
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.closures import CLOSURE_LINES
from safetystock.tasks.schema.artifacts.costs import LEAD_TIME_LINES, RECEIPT_LINES, STAGE_COSTS
from safetystock.tasks.schema.artifacts.structure import GBOM, STAGE_MASTER, SUPPLY
from safetystock.tasks.sites.spreading import of_sources
from safetystock.tasks.stock.lines import write_stock_lines
from safetystock.tasks.stock.tables import read_stock_tables
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import MAX_FAULTS_OF_A_KIND, did_you_mean, faults_at
from safetystock.tasks.support.findings import about_stages
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import counted


def collect_cost_and_time(step: Step) -> None:
    """Reads the tables `receipts` and `lead_times`, `gbom`, `stage_master` and `supply`.

    Writes `stage_costs`, and the rows behind it as `receipt_lines` and `lead_time_lines`. It also turns the
    tables `stock`, `open_orders` and `backlog` into `stock_lines`, and `closures` into `closure_lines`.
    """
    master, gbom, supply = step.read(STAGE_MASTER), step.read(GBOM), step.read(SUPPLY)
    by_stage = master.set_index("stage")
    extract, table = step.extract("receipts", stock_units=by_stage["unit"]), step.extract("lead_times")
    stock_tables = read_stock_tables(step, master, extract)
    if any(source.present and not source.readable for source in (extract, table)):
        step.stop_if_refused()
    lines, waiting, outcomes = (
        of_sources(step, rows, master, supply) for rows in (extract.frame, extract.open_orders, table.frame)
    )
    receipts, overdue = usable_receipts(step, lines, waiting, by_stage)
    closures = closure_lines(step, master, gbom, supply, receipts)
    receipts, overdue = without_closed_days(step, closures, gbom, receipts, overdue)
    way = (
        supply.dropna(subset="source_stage")
        .set_index("source_stage")
        .reindex(master["stage"])
        .set_axis(master.index)
    )
    changed = with_changed_supply(step, SupplyRows(master, way, receipts, overdue, outcomes), supply)
    master, way, receipts, overdue, outcomes = changed
    by_stage = master.set_index("stage")
    outcomes = usable_outcomes(step, outcomes, master["stage"])

    if len(receipts):
        note_misleading_receipts(step, receipts, by_stage)
    times = lead_times(step, by_stage, outcomes, receipts, overdue).reset_index()
    paid = unit_costs(receipts).reindex(by_stage.index).to_numpy(float)
    candidates = {
        "unit_value": numbers(master["unit_value"]),
        "stages": numbers(master["cost"]),
        "receipts": paid,
        "customers": np.where(master["item"].notna(), 0.0, np.nan),
    }
    sources = [~np.isnan(values) for values in candidates.values()]
    cost_source = np.select(sources, [np.array(name) for name in candidates], "")
    missing = {"cost": cost_source == "", "lead_time": times["lead_time"].isna().to_numpy()}
    others = pd.concat([master["stage"][master["file"].notna()], extract.frame["stage"]]).unique()
    for column, lacking in missing.items():
        _refuse_missing(
            step,
            master.assign(**_blamed(master, way))[lacking],
            gbom,
            column,
            list(others) if lacking.any() else [],
        )
    step.stop_if_refused()

    cost = np.where(sources[0], np.nan, np.select(sources, list(candidates.values())))
    cost /= 1 - np.nan_to_num(numbers(master["own_share"]))
    costs = _rolled_up(
        step, master.assign(paid=paid, added=cost, kind=way["kind"], way_cost=way["cost"]), gbom
    )
    supplier = master["stage"].map(receipts.groupby("stage")["supplier"].last()).astype("str")
    times = times.assign(cost_source=cost_source, supplier=supplier, **costs)
    step.write(STAGE_COSTS, _with_ways(times, master, way))
    step.write(RECEIPT_LINES, receipts[RECEIPT_LINES.column_names])
    step.write(CLOSURE_LINES, closures)
    step.write(LEAD_TIME_LINES, outcomes[LEAD_TIME_LINES.column_names])
    write_stock_lines(step, stock_tables, master.assign(lead_time=times["lead_time"].to_numpy()), supply)
    step.outcome = counted(len(receipts), "receipt") if extract.present else "as stated"


def _blamed(master: pd.DataFrame, way: pd.DataFrame) -> dict[str, pd.Series]:
    """A figure that a stage lacks belongs on its lane or source, if it has one."""
    return {"kind": way["kind"], **{name: way[name].fillna(master[name]) for name in ("file", "row")}}


def _with_ways(costs: pd.DataFrame, master: pd.DataFrame, way: pd.DataFrame) -> pd.DataFrame:
    """Step 1 has put the figures of lanes and sources among those of `stages`."""
    table = pd.Series(np.where(way["kind"] == "lane", "lanes", "sources"), costs.index)
    is_split = is_among(master["stage"], master["supplies"])
    stated = way.assign(cost=way["cost"].mask((way["kind"] == "lane") & way["cost"].isna(), 0.0))
    for column, figure in (
        ("cost_source", "cost"),
        ("lead_time_source", "lead_time"),
        ("variability_source", "lead_time_std"),
    ):
        theirs = (costs[column] == "stages") & ((master[figure] == stated[figure]) | is_split)
        costs[column] = costs[column].mask(theirs, table)
    return costs


def _refuse_missing(
    step: Step, stages: pd.DataFrame, gbom: pd.DataFrame, column: str, known: list[str]
) -> None:
    if stages.empty:
        return
    listed = stages["file"].notna()
    step.refuse(_placeholders(step, stages[listed]))
    lines = "lines with an amount" if column == "cost" else "usable lines"
    remedy = f"Enter its {column} in `stages`, or give it {lines} in `receipts`."
    unconnected = (
        ~stages["is_placed"]
        & ~is_among(stages["stage"], gbom["parent"])
        & ~is_among(stages["stage"], gbom["component"])
    )
    hint = np.where(unconnected, "It is in no BOM line; if it is not to be planned, `drop` it.", "")
    message, by_way = f"{{stage!r}} has no {column}.", stages["kind"].notna()
    step.refuse(faults_at(stages.assign(hint=hint)[listed & ~by_way], message, remedy + " {hint}", column))
    step.refuse(faults_at(stages[by_way], message, remedy.replace("in `stages`", "on this row"), column))

    mentions = pd.concat([gbom.assign(stage=gbom[end]) for end in ("component", "parent")])
    first = mentions[is_among(mentions["stage"], stages["stage"][~listed])].drop_duplicates("stage")
    hints = first["stage"].head(MAX_FAULTS_OF_A_KIND).map(lambda name: did_you_mean(name, known))
    first = first.assign(
        row=[rows[0] for rows in first["rows"]], hint=[*hints, *[""] * (len(first) - len(hints))]
    )
    message = f"{{stage!r}} is in the BOM but not in `stages`, and has no {column}."
    step.refuse(faults_at(first, message, remedy + " {hint}"))


def _placeholders(step: Step, stages: pd.DataFrame) -> Iterator[Fault]:
    """Those on the stages' rows, which may be why a figure is missing."""
    for table in "stages", "lanes", "sources":
        for each in (each for each in step.peek(table).findings if each.code == "placeholder"):
            rows = np.intersect1d(each.rows, stages["row"][stages["file"] == each.file].to_numpy(np.int64))
            for row in rows[:1].tolist():
                yield Fault(each.message, each.remedy, each.file, row, each.column, each.value)


def _rolled_up(step: Step, master: pd.DataFrame, gbom: pd.DataFrame) -> dict[str, "pd.Series[float]"]:
    """The cost that each stage adds, and its cumulative cost."""
    arcs = as_arcs(master["stage"], gbom)
    with traced_to_input(master), np.errstate(over="ignore"):
        total = cumulative_costs(
            master["stage"].tolist(), arcs, numbers(master["added"]), numbers(master["unit_value"])
        )
        parts = np.bincount(arcs.parent, arcs.quantity * total[arcs.component], len(master))
    stages = master.assign(total=total, parts=parts)
    message = "The value of {stage!r} is too large to compute with."
    step.refuse(
        faults_at(stages[~(total + parts < 1e100)], message, "Check its cost and its BOM quantities.")
    )
    step.stop_if_refused()

    value, typed, paid = stages["unit_value"], stages["cost"], stages["paid"]
    by_lane = stages["kind"] == "lane"
    bought_value = value.where(stages["role"] == "supplying").fillna(typed.where(value.isna() & ~by_lane))
    # Where amounts include the components, nearly every made item's is above theirs.
    made = value.isna() & typed.isna() & (parts > 0) & (paid > 0)
    above_parts = made & (paid >= 0.99 * parts)
    for flagged, code, message, remedy in (
        (
            (total == 0) & stages["item"].isna(),
            "zero_cost",
            "Its value is 0, so the plan takes any stock of it to be free.",
            "Give it its cost.",
        ),
        (
            (value > 0) & (value < 0.99 * parts),
            "value_below_parts",
            "Its unit_value of {unit_value:g} is less than the {parts:g} of its components.",
            "Check the values, and the BOM's quantities and units.",
        ),
        (
            by_lane & (typed != stages["way_cost"]) & value.isna() & (typed >= 0.5 * parts) & (parts > 0),
            "cost_on_lane",
            "Its cost of {cost:g} is added to the {parts:g} that the item is worth where its lane starts.",
            "If that is its whole value, give it as unit_value. If it is bought there, list it in `sources`.",
        ),
        (
            (value - typed - parts).abs() > 0.01 * value,
            "cost_conflict",
            "Its unit_value of {unit_value:g} is used, though cost and components add up to another.",
            "Give only one of cost and unit_value.",
        ),
        (
            above_parts & (above_parts.sum() >= 0.8 * made.sum()),
            "cost_above_parts",
            "Its receipts cost {paid:g} a unit, which is added to the {parts:g} of its components.",
            "If that amount includes them, as a work order's or a transfer's may, enter its unit_value.",
        ),
        (
            (bought_value > 0) & (paid > 0) & ((paid > 2 * bought_value) | (paid < bought_value / 2)),
            "cost_differs",
            "The stated cost is used, but its receipts cost {paid:g} a unit.",
            "Check the stated value and the units.",
        ),
    ):
        step.note(about_stages(stages[flagged], code, message, remedy))
    return {"cost": stages["added"].fillna(value - parts), "cumulative_cost": stages["total"]}
