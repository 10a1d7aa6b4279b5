"""How a run's result, findings and faults are put to a planner."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Final

from safetystock.flows.cli.order_summary import print_order_lists
from safetystock.flows.cli.scorecard_summary import print_scorecard
from safetystock.flows.cli.terminal import print_table, say
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.wording import figure, percent

if TYPE_CHECKING:
    import pandas as pd

    from safetystock.flows.orchestration.outcome import Outcome
    from safetystock.tasks.runs.result import RunResult
    from safetystock.tasks.support.causes import Cause

FAILED: Final = 1
BAD_INPUT: Final = 2
MAX_FAULTS_SHOWN: Final = 15
MAX_STAGES_SHOWN: Final = 15
MAX_TOTALS_SHOWN: Final = 8


def exit_status(errors: Iterable[BaseException | None]) -> int:
    failures = [error for error in errors if error]
    if not failures:
        return 0
    return BAD_INPUT if all(isinstance(error, InputError) for error in failures) else FAILED


def print_faults(faults: Sequence[Fault], most: int = MAX_FAULTS_SHOWN) -> None:
    for fault in faults[:most]:
        say(f"Error in {fault.place}" if fault.place else "Error", "bold red", error=True)
        say(f"  {fault.message}", error=True)
        if fault.remedy.strip():
            say(f"  {fault.remedy.strip()}", error=True)
    if len(faults) > most:
        say(f"And {len(faults) - most:,} more. `safetystock check` lists them all.", error=True)


def print_causes(findings: "pd.DataFrame", found: Sequence["Cause"], examples: int) -> None:
    """Each with its first few cases, which in a run have most money at stake, and its remedy."""
    import pandas as pd

    for cause in found:
        kind = "Warning" if cause.is_warning else "Note"
        say(
            f"{kind}: {cause.heading} [{', '.join(cause.codes)}]",
            "yellow" if cause.is_warning else "dim",
        )
        for case in findings.iloc[list(cause.rows[:examples])].to_dict("records"):
            place = [case["file"], None if pd.isna(case["row"]) else f"row {case['row']:.0f}", case["stage"]]
            where = ", ".join(part for part in place if isinstance(part, str))
            say(f"  {where}: {case['message']}" if where else f"  {case['message']}")
            if cause.remedies_differ and isinstance(case["remedy"], str):
                say(f"    {case['remedy']}")
        if cause.remedy:
            say(f"  {cause.remedy}")


def _print_warnings(result: "RunResult") -> None:
    from safetystock.tasks.support.causes import things_to_look_into, warning_causes

    findings = result.table("findings")
    if found := warning_causes(findings, result.total_cost):
        say(f"\n{things_to_look_into(found)}:", "bold")
        print_causes(findings, found, examples=1)


def proof(result: "RunResult") -> str:
    from safetystock.tasks.report.service_statement import tuned_for
    from safetystock.tasks.report.summary import beside_optimum

    if purpose := tuned_for(result):
        return f"tuned for {purpose}, with no proof"
    if result.kept_levels:
        return beside_optimum(result)
    if result.status == "optimal":
        return "proven optimal"
    return f"within {result.gap:.2%} of the optimum (at least {figure(result.lower_bound)})"


def print_result(result: "RunResult") -> None:
    from safetystock.tasks.report.service_statement import (
        PROOF_IS_OF_COST,
        before_tuning,
        fill_rate_statement,
        forecast_statement,
        next_point_statement,
        service_statement,
        stock_statement,
        tuned_for,
        unexpedited_statement,
    )
    from safetystock.tasks.report.summary import cost_of_keeping

    say(f"\nHolding cost: {figure(result.total_cost)} a year, {proof(result)}.", "bold")
    if statement := service_statement(result):
        say(f"Service: {statement}", "bold")
    if statement := fill_rate_statement(result):
        say(f"Fill rate: {statement}", "bold")
    if statement := next_point_statement(result.table("service_curve")):
        say(statement)
    if statement := unexpedited_statement(result, result.table("customer_service")):
        say(statement, "yellow" if result.stages_short else "")
    if statement := forecast_statement(result):
        say(statement)
    if result.expedited_cost is None:
        say(
            PROOF_IS_OF_COST + " `safetystock backtest` measures that." * bool(result.held_out_windows), "dim"
        )
    else:
        assumed = before_tuning(tuned_for(result)).capitalize()
        say(f"{assumed}, the stock would cost {figure(result.expedited_cost)} a year.")
    if cost_of_keeping(result):
        say(f"The published placement was kept. Moving stock would cost {figure(result.optimum_cost)}.")
    for note in (
        result.table("findings")
        .query("code in ('levels_kept', 'needless_move')")[["message", "remedy"]]
        .fillna("")
        .itertuples()
    ):
        say(f"{note.message} {note.remedy}".rstrip())
    if result.expected_waste is not None and result.expected_waste_value is not None:
        units, value = figure(result.expected_waste), figure(result.expected_waste_value)
        say(f"Expected waste: {units} units a year, worth {value}, on top of the holding cost.")
    worth = figure(result.safety_stock_value)
    say(f"{result.stocked_stages:,} of {result.stages:,} stages hold safety stock, worth {worth}.")
    say(f"{stock_statement(result)}\n".lstrip())
    _print_stocked(result.table("plan"))
    if len(sites := result.table("site_totals")) > 1:
        _print_totals(sites, "site")
        _print_totals(result.table("item_totals"), "item")
    if len(segments := result.table("segment_totals")) > 1:
        _print_totals(segments, "segment")
    say("\nCompared with:")
    for baseline in result.table("baselines").to_dict("records"):
        cost, saving = baseline["total_cost"], baseline["saving"]
        say(f"  {baseline['description']}: {figure(cost)} (the plan costs {_against(cost, saving)})")
    print_order_lists(result)
    print_scorecard(result)
    _print_warnings(result)
    say(f"\nReport: {result.run_dir / 'report.html'}")
    say(f"Files:  {result.run_dir}")
    if (result.run_dir / "exports").is_dir():
        place = result.run_dir.parent.parent / "outbox" if result.published else result.run_dir / "exports"
        say(f"For the ERP system{'' if result.published else ', once it is published'}: {place}")
    print_standing(result)


def print_standing(result: "RunResult") -> None:
    for reason in result.held:
        say(f"Held: {reason}", "bold yellow")
    if result.held:
        say(f"If that is right, publish it: safetystock publish {result.run_dir} --reason WHY")
    elif not result.published:
        say("This is a what-if: it has not become the latest run.")


def print_outcomes(title: str, outcomes: "tuple[Outcome, ...]") -> None:
    from safetystock.tasks.support.causes import warning_causes

    rows = [
        (
            outcome.label,
            figure(result.total_cost),
            f"{result.stocked_stages:,}",
            len(warning_causes(result.table("findings"))),
            proof(result),
        )
        if (result := outcome.result)
        else (outcome.label, "", "", "", "failed")
        for outcome in outcomes
    ]
    print_table([title, "Cost a year", "Stages with stock", "To look into", "Status"], rows, left=(0, 4))
    for outcome in outcomes:
        if outcome.error:
            say(f"\n{title} {outcome.label} failed:\n{outcome.reason}", "red", error=True)


def _against(cost: float, saving: float) -> str:
    if abs(saving) <= 0.0005 * cost:
        return "the same"
    return f"{abs(saving) / cost:.1%} {'more' if saving < 0 else 'less'}" if cost else "more"


def _print_totals(totals: "pd.DataFrame", by: str) -> None:
    figures = {
        "stocked_stages": "Stages with stock",
        "safety_stock_value": "Stock's value",
        "holding_cost": "Cost a year",
        "on_hand_value": "On hand",
        "turns": "Turns",
        "fill_rate": "Fill rate",
    }

    def cell(name: str, value: float) -> str:
        if math.isnan(value):
            return ""
        return (
            percent(value) if name == "fill_rate" else figure(round(value, 1) if name == "turns" else value)
        )

    shown = totals.head(MAX_TOTALS_SHOWN).fillna({by: "(none)"}).to_dict("records")
    say()
    print_table(
        [by.capitalize(), *figures.values()],
        ([row[by], *(cell(n, row[n]) for n in figures)] for row in shown),
        left=(0,),
    )
    if len(rest := totals["holding_cost"].iloc[MAX_TOTALS_SHOWN:]):
        say(f"and {len(rest):,} more, which cost {figure(rest.sum())} together, in {by}_totals.")


def _print_stocked(plan: "pd.DataFrame") -> None:
    stocked = plan[plan["safety_stock"] + plan["early_arrival_stock"] + plan["holding_cost"] > 0]
    stocked = stocked.sort_values("holding_cost", ascending=False, kind="stable")
    if stocked.empty:
        return
    texts = {"stage": "Stage"} | ({"name": "Name"} if stocked["name"].notna().any() else {})
    figures = {
        "service_time": "Service time",
        "net_replenishment_time": "Days covered",
        "safety_stock": "Safety stock",
        "holding_cost": "Cost a year",
    }
    rows = [
        [
            *(row[name] if isinstance(row[name], str) else "" for name in texts),
            *(figure(row[n]) for n in figures),
        ]
        for row in stocked.head(MAX_STAGES_SHOWN).to_dict("records")
    ]
    print_table([*texts.values(), *figures.values()], rows, left=range(len(texts)))
    if len(stocked) > MAX_STAGES_SHOWN:
        rest = stocked["holding_cost"].iloc[MAX_STAGES_SHOWN:]
        say(f"and {len(rest):,} more, which cost {figure(rest.sum())} together.")
