"""`safetystock levers`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Final

from typer import Option

from safetystock.flows.cli.options import DEFAULT_OUT, JsonOption, OutOption, RunArgument
from safetystock.flows.cli.terminal import print_json, print_table, say
from safetystock.tasks.support.wording import figure

if TYPE_CHECKING:
    from safetystock.solver.analysis.levers import Lever, Levers

TITLES: Final = {
    "lead_time": "Shorter lead times",
    "lead_time_std": "Reliable lead times (standard deviation)",
    "max_service_time": "Later service times to customers",
    "capacity": "More capacity",
    "min_safety_stock": "A lower min_safety_stock",
    "max_safety_stock": "A higher max_safety_stock",
}


def levers(
    run: RunArgument,
    cut: Annotated[float, Option(metavar="SHARE", help="By how much each lead time is shortened.")] = 0.25,
    relax: Annotated[float, Option(metavar="DAYS", help="By how much each service time is put back.")] = 7,
    top: Annotated[int, Option(min=1, help="How many of each kind to print.")] = 10,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Start no more solves after this.")] = 30,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """List the lead times and customer service times whose change would save most."""
    from safetystock.tasks.analysis.levers import levers_of_run
    from safetystock.tasks.runs.network_runs import find_run

    found = levers_of_run(find_run(run, out), cut=cut, relax_days=relax, time_limit=time_limit)
    if as_json:
        print_json(asdict(found))
    else:
        _print_levers(found, top)


def _print_levers(found: "Levers", top: int) -> None:
    say(f"The best plan costs {figure(found.total_cost)} a year to hold.", "bold")
    if found.is_tuned:
        say("These are costs with expediting. The published levels were tuned for none.", "yellow")
    for kind, title in TITLES.items():
        if shown := [lever for lever in found.levers if lever.kind == kind][:top]:
            say(f"\n{title}", "bold")
            unit = "Days" if "time" in kind else "Units"
            headers = ["Stage", f"{unit} now", f"{unit} then", "Saving a year", "Share", "Proof"]
            print_table(headers, [_cells(lever, found.total_cost) for lever in shown], left=(0, 5))
    if found.levers:
        say("\nEach saving is for that change alone, with all stock placed anew. Savings do not add up.")
    else:
        say("No change that was tried saves anything.")
    if not all(lever.saving.proven for lever in found.levers):
        say("Where a range is given, a search was stopped early: the true saving lies within it.", "yellow")
    if found.tried < found.candidates:
        say(
            f"Time allowed {found.tried:,} of {found.candidates:,} changes, the most promising first. "
            "Raise --time-limit to try more.",
            "yellow",
        )
    elif found.tried:
        say(f"All changes were tried: {found.tried:,}.")


def _cells(lever: "Lever", total_cost: float) -> list[str]:
    saving = lever.saving
    proof = "proven" if saving.proven else f"{figure(saving.low)} to {figure(saving.high)}"
    days = figure(lever.before), figure(lever.after)
    return [lever.stage, *days, figure(saving.value), f"{saving.value / total_cost:.1%}", proof]
