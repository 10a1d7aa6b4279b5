"""`safetystock backtest`."""

from dataclasses import asdict
from datetime import datetime
from typing import Annotated, Any

from typer import Context, Option

from safetystock.flows.cli import options as o
from safetystock.flows.cli.terminal import print_json, print_table, say
from safetystock.tasks.backtest import DATES, MOST_PLANS
from safetystock.tasks.support.wording import counted, figure, percent


def backtest(
    context: Context,
    folder: o.FolderArgument,
    dates: Annotated[
        int,
        Option(
            min=1, max=MOST_PLANS, help="On how many past dates to plan. With --every, a year's by default."
        ),
    ] = DATES,
    wanted: Annotated[
        list[datetime] | None,
        Option("--date", formats=["%Y-%m-%d"], metavar="DATE", help="Plan on this date. It can be repeated."),
    ] = None,
    days: Annotated[
        int | None,
        Option(min=1, max=366, help="For how many days each plan is measured. By default target_days."),
    ] = None,
    every: Annotated[
        int | None,
        Option(
            metavar="DAYS",
            help="Play one unbroken stretch, and plan again this often. It is the last year, or from --date.",
        ),
    ] = None,
    from_stock: Annotated[
        bool,
        Option("--from-stock", help="Open at the stock that was counted the day before, not at the levels."),
    ] = False,
    out: o.OutOption = o.DEFAULT_OUT,
    assignments: o.SetOption = None,
    config: o.ConfigOption = None,
    direct: Annotated[
        bool, Option("--direct", help="Changes nothing: a backtest never uses Prefect.")
    ] = False,
    as_json: o.JsonOption = False,
) -> None:
    """Plan as of past dates from what was known then, and play the real days that followed."""
    from safetystock.flows.backtest_folder import backtest_folder
    from safetystock.tasks.config.settings_file import parse_overrides
    from safetystock.tasks.runs.request import Request
    from safetystock.tasks.schema.artifacts.backtest import MODE_TITLES, POLICY_TITLES

    request = Request.of(folder, out, parse_overrides(assignments or []), config)
    source = context.get_parameter_source("dates")
    count = None if source and source.name == "DEFAULT" else dates
    result = backtest_folder(request, count, [day.date() for day in wanted or []], days, every, from_stock)
    if as_json:
        print_json(asdict(result))
        return
    say(result.verdict, "bold")
    when = f"{counted(len(result.dates), 'date')} from {result.dates[0]} to {result.dates[-1]}"
    played = f", and played without a break until {result.last_day}" if result.every else ""
    target = result.results[0]["target"]
    aim = "" if target is None else f" The customers' target is {percent(target)}."
    say(f"\nPlanned on {when}{played}.{aim}")
    for mode, title in MODE_TITLES.items():
        say(f"\n{title}", "bold")
        rows = [[POLICY_TITLES[row["policy"]], *_cells(row)] for row in result.results if row["mode"] == mode]
        print_table(("Policy", "Customers on time", "Fill rate", "Other stock on time", "Stock held"), rows)
    say()
    for caveat in result.caveats:
        say(f"Note: {caveat}", "dim")
    say(f"Report: {result.report}\nFiles:  {result.backtest_dir}")


def _cells(row: dict[str, Any]) -> list[str]:
    shares = (row[name] for name in ("on_time_share", "fill_rate", "supplier_on_time_share"))
    return [*map(_share, shares), figure(row["stock_value"])]


def _share(value: float | None) -> str:
    return "–" if value is None else percent(value)
