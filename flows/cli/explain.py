"""`safetystock explain`."""

from collections.abc import Sequence
from dataclasses import asdict, astuple
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Final

from typer import Argument, Option

from safetystock.flows.cli.options import DEFAULT_OUT, JsonOption, OutOption, RunArgument
from safetystock.flows.cli.terminal import cell, print_json, print_table, say
from safetystock.tasks.support.wording import figure, first_few, label, row_ranges

if TYPE_CHECKING:
    from safetystock.tasks.analysis.explain import Explanation, Product
    from safetystock.tasks.analysis.explain_numbers import Calculation
    from safetystock.tasks.analysis.explain_position import StockPosition

ROWS: Final = 10
SOURCES: Final = {
    "product": "its product's demand",
    "exploded": "its own history, which is that of all its products together",
    "pooled": "its products' forecasts and stated demands, pooled",
}
ERRORS: Final = {
    "blend": "those that this blend made in the past",
    "history": "those of our own forecast",
    "similar": "those of items of about its size",
    "stated": "as stated",
}
RHYTHMS: Final = {1: "", 7: ", by weekday", 30: ", by day of the month"}


def explain(
    run: RunArgument,
    stage: Annotated[str, Argument(metavar="STAGE", help="The stage's identifier.")],
    time_limit: Annotated[
        float, Option(metavar="SECONDS", help="For solving with the stage forced the other way.")
    ] = 30,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Show why a stage holds and orders as much as it does, and the rows that its figures came from."""
    from safetystock.tasks.analysis.explain import explain_stage
    from safetystock.tasks.report.manual_levels import manual_statement
    from safetystock.tasks.runs.network_runs import find_run

    folder = find_run(run, out)
    told = explain_stage(folder, stage, time_limit=time_limit)
    if as_json:
        print_json(asdict(told))
        return
    say(f"Stage {told.stage}" + (f": {told.name}" if told.name else ""), "bold")
    say(told.reason)
    for level in told.manual_levels:
        say(manual_statement(level))
    if told.covered_by:
        say(f"The wait for it is covered by the stock at {first_few(told.covered_by, ROWS)}.")
    for sentence in told.inheritance:
        say(sentence)
    if told.warnings:
        _print_warnings(folder, told.stage)
    _print_forecast(told)
    _print_events(told)
    _print_calculations(told)
    _print_periods(told)
    _print_table(
        "Demand that it serves",
        ("Product", "Distribution", "Target", "Units in one", "Mean a day", "Std", "Excess here", "Share"),
        [_product_cells(product) for product in told.products],
        left=(0, 1, 2),
    )
    _print_table(
        "Components",
        ("Stage", "Quantity", "Unit value", "Service time", ""),
        [
            [
                part.stage,
                *map(figure, (part.quantity, part.cumulative_cost, part.service_time)),
                "sets SI" * part.sets_inbound_time,
            ]
            for part in told.components
        ],
    )
    say("\nSource rows, under the run's inputs/", "bold")
    rows = [(source.subject, source.file, row_ranges(source.rows)) for source in told.sources]
    print_table(("Of", "File", "Rows"), rows, left=(0, 1, 2))
    _print_alternative(told)
    if told.position:
        _print_position(told.position)


def _print_warnings(folder: Path, stage: str) -> None:
    from safetystock.tasks.runs.stored import StoredRun
    from safetystock.tasks.schema.artifacts.published import FINDINGS
    from safetystock.tasks.support.causes import warning_causes

    findings = StoredRun(folder).read(FINDINGS)
    own = findings[findings["stage"] == stage]
    for cause in warning_causes(own):
        messages = own["message"].iloc[list(cause.rows)].unique()
        say(f"Warning: {' '.join(messages)} {cause.remedy}", "yellow")


def _print_forecast(told: "Explanation") -> None:
    forecast, tried = told.forecast, told.held_out
    if forecast or tried:
        say("\nDemand", "bold")
    if forecast:
        say(f"It follows {SOURCES[forecast.source]}{RHYTHMS.get(forecast.rhythm_days, RHYTHMS[30])}.")
        days, expected, error = map(figure, (forecast.days, forecast.expected, forecast.error))
        say(
            f"Over {days} days it expects {expected} ± {error} units "
            f"({forecast.distribution.replace('_', ' ')}), and the demand bound is {figure(forecast.bound)}."
        )
    if forecast and forecast.measured_windows:
        say(
            f"The error was measured from {forecast.measured_from} to {forecast.measured_to}, in "
            f"{forecast.measured_windows:,} windows of {forecast.measured_days} days on "
            f"{forecast.similar_series:,} series like it. Their misses add {forecast.margin:+.2f} to z."
        )
    if given := told.given_forecast:
        say(
            f"Your forecast is divided by {given.bias:.2f} for its bias, and counts for "
            f"{given.weight:.0%} beside ours. The errors are {ERRORS[given.error_source]}."
        )
    if given and given.windows:
        errors = map(figure, (given.days, given.forecast_error, given.own_error, given.blended_error))
        say("Over {} days, yours was off by {}, ours by {} and the blend by {}.".format(*errors))
    if tried:
        what = "the units in " * (tried.measure == "fill_rate")
        say(
            f"From {tried.first_date} on, with nothing learnt from those days, its bound covered "
            f"{tried.achieved:.1%} of {what}{tried.windows:,} windows, for a target of {tried.target:.1%}."
        )


def _print_lines(lines: Sequence["Calculation"]) -> None:
    from safetystock.tasks.analysis.explain_numbers import precise

    for line in lines:
        sides = (f"{line.quantity:<15}", line.formula, line.numbers, f"{precise(line.value)} {line.unit}")
        say(" = ".join(side for side in sides if side).rstrip())


def _print_position(position: "StockPosition") -> None:
    say("\nStock and orders", "bold")
    say(position.outcome)
    if position.doubt:
        say(f"Check it first ({position.doubt}): {position.doubt_meaning}", "yellow")
    _print_lines(position.calculations)
    _print_table(
        "What the stages below order from it now",
        ("Stage", "Orders", "Units in one", "Takes"),
        [[stage, *map(figure, numbers)] for stage, *numbers in map(astuple, position.requests)],
    )
    for title, rows, names in (
        (
            "Proposed",
            position.orders,
            ("quantity", "kind", "supplier", "start_date", "due_date", "waits_for"),
        ),
        (
            "Its rows of stock and orders",
            position.lines,
            ("quantity", "kind", "date", "order", "file", "row", "doubt"),
        ),
    ):
        cells = [[cell(row[name]) for name in names] for row in rows]
        _print_table(title, [label(name) for name in names], cells, left=range(1, len(names)))


def _print_calculations(told: "Explanation") -> None:
    from safetystock.tasks.analysis.explain_numbers import precise

    say("\nCalculation", "bold")
    _print_lines(told.calculations)
    say(
        "SI: wait for components; t, L: lead time; R: review period; S: service time; μ, σ: mean and std "
        "of a day's demand; z: safety factor; C: unit value"
        + "; X: demand over the time covered"
        * bool(told.bound_cases),
        "dim",
    )
    _print_table(
        "The cases of X",
        ("Weight", "Mean", "Std", "Skewness", "P(case > bound)", "With the margin"),
        [[precise(round(each, 4)) for each in astuple(case)] for case in told.bound_cases],
        left=(),
    )


def _print_events(told: "Explanation") -> None:
    rows = [
        [
            ", ".join([*each.events, *["price"] * each.has_price_change]),
            str(each.from_date),
            str(each.to_date),
            *map(figure, (each.baseline, each.demand_added, each.stock_added)),
        ]
        for each in told.events
    ]
    heads = "Event", "From", "To", "Demand without it", "Adds to demand", "Adds to the level"
    _print_table("Coming events", heads, rows, left=(0, 1, 2))


def _print_periods(told: "Explanation") -> None:
    if len({round(each.base_stock, 6) for each in told.periods}) > 1:
        say("\nThe periods ahead", "bold")
        rows = ([str(start), *map(figure, numbers)] for start, *numbers in map(astuple, told.periods))
        headers = ["From", "Forecast", "Safety stock", "Level changes", "Base stock"]
        headers += ["Of that, for closures"] * any(each.closure_stock for each in told.periods)
        print_table(headers, (row[: len(headers)] for row in rows))


def _print_table(
    title: str, headers: Sequence[str], rows: list[list[str]], left: Sequence[int] = (0,)
) -> None:
    if rows:
        say(f"\n{title}", "bold")
        print_table(headers, rows[:ROWS], left)
    if len(rows) > ROWS:
        say(f"And {len(rows) - ROWS:,} more; --json lists them all.")


def _product_cells(product: "Product") -> list[str]:
    target = f"{product.service_level:.2%}" if product.service_level else "overall"
    if product.fill_rate:
        target = f"{product.fill_rate:.2%} fill rate"
    figures = map(figure, (product.units, product.demand_mean, product.demand_std, product.excess))
    share = "" if product.share is None else f"{product.share:.1%}"
    return [product.stage, product.distribution, target, *figures, share]


def _print_alternative(told: "Explanation") -> None:
    if not (other := told.alternative):
        return
    say(f"\nForced the other way, with {other.setting}", "bold")
    if not (saving := other.saving):
        say(f"There is no such plan. {other.obstacle}")
        return
    difference = f"{figure(abs(saving.value))} {'less' if saving.value > 0 else 'more'} than"
    if abs(saving.value) <= 1e-9 * told.total_cost:
        difference = "the same as"
    best = figure(told.total_cost)
    say(f"The total is {figure(other.total_cost)} a year: {difference} the best plan's {best}.")
    if not saving.proven:
        extra = f"{figure(-saving.high)} and {figure(-saving.low)}"
        say(f"A search was stopped early, so the true extra cost lies between {extra}.", "yellow")
    say(f"This stage then holds {figure(other.safety_stock)} units of safety stock.")
    for stages, verb in ((other.start_holding, "Stock appears"), (other.stop_holding, "Stock goes")):
        if stages:
            say(f"{verb} at {first_few(stages, ROWS)}.")
