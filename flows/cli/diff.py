"""The command that compares two runs."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Final

import typer

from safetystock.flows.cli import options as o
from safetystock.flows.cli.terminal import cell, print_json, print_table, say
from safetystock.tasks.support.wording import figure, label, signed

if TYPE_CHECKING:
    import pandas as pd

    from safetystock.tasks.audit.difference import Difference
    from safetystock.tasks.audit.position_changes import PositionChanges
    from safetystock.tasks.runs.stored import StoredRun

MAX_ROWS_SHOWN: Final = 12


def diff(
    earlier: o.RunArgument,
    later: o.RunArgument,
    time_limit: Annotated[float, typer.Option(min=0, help="Seconds for each of up to six solves.")] = 20,
    stage: Annotated[
        str | None, typer.Option(help="Split this stage's move by cause, and solve nothing.")
    ] = None,
    out: o.OutOption = o.DEFAULT_OUT,
    as_json: o.JsonOption = False,
) -> None:
    """Say which stages changed from one run to another, and which input caused it."""
    from safetystock.tasks.audit.difference import compare_runs
    from safetystock.tasks.audit.position_changes import compare_positions
    from safetystock.tasks.runs.network_runs import find_run
    from safetystock.tasks.runs.stored import StoredRun

    first, second = (StoredRun(find_run(run, out)) for run in (earlier, later))
    was, now = first.summary.total_cost, second.summary.total_cost
    if stage is not None:
        _diff_of_stage(first, second, stage, as_json)
        return
    difference = compare_runs(first, second, time_limit)
    stock = compare_positions(first, second)
    if not as_json:
        say(f"From {first.folder}\nto   {second.folder}")
        say(f"Holding cost: {figure(was)} → {figure(now)} a year.", "bold")
        _print_difference(difference)
        _print_positions(stock)
        return
    print_json(
        {
            "run_dir_before": str(first.folder.absolute()),
            "run_dir_after": str(second.folder.absolute()),
            "total_cost_before": was,
            "total_cost_after": now,
            "causes": [
                {"cause": effect.cause, "cost_change": effect.cost_change, "proven": effect.proven}
                for effect in difference.effects
            ],
            "stages": difference.stages.to_dict("records"),
            "inputs": difference.inputs.to_dict("records"),
            "settings": {name: {"before": a, "after": b} for name, (a, b) in difference.settings.items()},
            "files": difference.files,
            "stock_figures": {name: {"before": a, "after": b} for name, (a, b) in stock.figures.items()},
            "positions": stock.stages.to_dict("records"),
        }
    )


def _diff_of_stage(first: "StoredRun", second: "StoredRun", stage: str, as_json: bool) -> None:
    from safetystock.tasks.analysis.solved_run import find_stage
    from safetystock.tasks.audit.difference import side_of
    from safetystock.tasks.audit.stage_move import stage_move

    before, after = side_of(first), side_of(second)
    names = {**dict(before.plan[["stage", "name"]].fillna("").to_numpy())}
    names |= dict(after.plan[["stage", "name"]].fillna("").to_numpy())
    find_stage(stage, list(names), list(names.values()))
    move = stage_move(second, before, after, stage)
    if as_json:
        print_json(
            {
                "run_dir_before": str(first.folder.absolute()),
                "run_dir_after": str(second.folder.absolute()),
                "stage": stage,
                "before": move.before,
                "after": move.after,
                "causes": move.causes,
                "facts": [asdict(fact) for fact in move.facts],
            }
        )
        return
    say(f"From {first.folder}\nto   {second.folder}\n")
    say(f"{stage}: {move.because or 'nothing moved'}.", "bold")
    figures = list(move.before)
    rows = [["Before", *(figure(move.before[name]) or "–" for name in figures)]]
    rows += [
        [f"  {label(cause)}", *(signed(parts[name]) for name in figures)]
        for cause, parts in move.causes.items()
        if any(parts.values())
    ]
    rows += [["After", *(figure(move.after[name]) or "–" for name in figures)]]
    print_table(["", *map(label, figures)], rows)
    if move.facts:
        say()
        facts = ([fact.what, cell(fact.before) or "–", cell(fact.after) or "–"] for fact in move.facts)
        print_table(["What differs", "Before", "After"], facts)


def _print_difference(difference: "Difference") -> None:
    if difference.files:
        say("Input files: " + ", ".join(f"{name} {how}" for name, how in difference.files.items()))
    for name, (was, now) in difference.settings.items():
        say(f"Setting {name}: {cell(was) or 'unset'} → {cell(now) or 'unset'}")
    if difference.stages.empty:
        say("No stage's plan changed.")
        return
    say()
    felt = [effect for effect in difference.effects if effect.cost_change or len(effect.stages)]
    ranked = sorted(felt, key=lambda effect: -abs(effect.cost_change))
    rows = [
        (
            e.cause,
            "about " * (not e.proven) + "+" * (e.cost_change > 0) + figure(e.cost_change),
            len(e.stages),
        )
        for e in ranked
    ]
    print_table(["Cause", "Cost a year", "Stages moved"], rows)
    # A forecast's own fields say nothing to a planner. Its mean over the horizon has a row.
    inputs = difference.inputs[~difference.inputs["field"].astype("str").str.startswith("forecast_")]
    _print_first("Inputs that changed, most first", inputs, (0, 1, 2))
    stages = difference.stages[["stage", "change", "because"]].copy()
    for name in ("service_time", "base_stock", "safety_stock", "holding_cost"):
        pairs = difference.stages[[f"{name}_before", f"{name}_after"]].to_numpy()
        stages[name] = [f"{figure(was)} → {figure(now)}" for was, now in pairs]
    _print_first("Stages that changed, most first", stages, (0, 1, 2))


def _print_positions(stock: "PositionChanges") -> None:
    def both(was: float | None, now: float | None) -> str:
        return " → ".join(dict.fromkeys(figure(each) or "–" for each in (was, now)))

    if not stock.figures:
        return
    say()
    rows = ([label(name), *(figure(each) or "–" for each in pair)] for name, pair in stock.figures.items())
    print_table(["Stock and orders", "Before", "After"], rows)
    if stock.stages.empty:
        say("No stage's position or proposal changed.")
        return
    stages = stock.stages[["stage"]].copy()
    for name in ("inventory_position", "proposed"):
        stages[name] = [both(*pair) for pair in stock.stages[[f"{name}_before", f"{name}_after"]].to_numpy()]
    stages["because_of"] = stock.stages["cause"]
    _print_first("Positions and proposals that changed, most first", stages, (0, 3))


def _print_first(title: str, frame: "pd.DataFrame", left: tuple[int, ...]) -> None:
    if len(frame):
        say(f"\n{title} ({min(len(frame), MAX_ROWS_SHOWN)} of {len(frame):,}; --json has all):")
        headers = [name.replace("_", " ").capitalize() for name in frame.columns]
        print_table(headers, ([*map(cell, row)] for row in frame.head(MAX_ROWS_SHOWN).to_numpy()), left)
