"""`safetystock simulate`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Final

from typer import Context, Option

from safetystock.flows.cli.options import DEFAULT_OUT, JsonOption, OutOption, RunArgument
from safetystock.flows.cli.terminal import print_json, print_table, say
from safetystock.tasks.analysis import LEAD_TIME_SPELL
from safetystock.tasks.support.wording import figure

if TYPE_CHECKING:
    from safetystock.tasks.analysis.simulate_run import ModeSummary, Service, SimulatedRun

ROWS: Final = 8
DAYS_AHEAD: Final = 28
MEASURES: Final = {"on_time_share": "on time", "fill_rate": "fill rate"}


def simulate(
    context: Context,
    run: RunArgument,
    days: Annotated[
        int,
        Option(
            help=f"How many days to measure, after a warm-up. With --from-stock, {DAYS_AHEAD} by default."
        ),
    ] = 10_000,
    seed: Annotated[int, Option(help="The same seed gives the same result.")] = 0,
    replay: Annotated[
        bool, Option("--replay", help="Replay the demand history in place of drawing.")
    ] = False,
    lead_time_spell: Annotated[
        int, Option(metavar="DAYS", help="For how long each draw of a random lead time holds.")
    ] = LEAD_TIME_SPELL,
    from_stock: Annotated[
        bool, Option("--from-stock", help="Play the days from as_of on, many times, from the real stock.")
    ] = False,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Measure the service that a run's plan gives, with and without expediting."""
    from safetystock.tasks.analysis.simulate_run import simulate_run
    from safetystock.tasks.runs.network_runs import find_run

    source = context.get_parameter_source("days")
    if from_stock and source and source.name == "DEFAULT":
        days = DAYS_AHEAD
    result = simulate_run(
        find_run(run, out),
        days=days,
        seed=seed,
        replay=replay,
        lead_time_spell=lead_time_spell,
        from_stock=from_stock,
    )
    if as_json:
        print_json(asdict(result))
    else:
        _print_simulation(result)


def _print_simulation(result: "SimulatedRun") -> None:
    demand = "replayed from history" if result.demand_source == "history" else "drawn from the fit"
    start = " from the real stock" * result.from_stock
    say(f"Simulated {result.days:,} days{start} with demand {demand}, seed {result.seed}.")

    say("\nWith expediting, as the model assumes: a stage that runs out still supplies the next.", "bold")
    _print_customers(result.expediting, result.customer_stages)
    if others := result.expediting.other_stages_below_target:
        say(f"Other stages that need expediting more often than planned: {len(others):,}.", "yellow")
        _print_services(others)

    say("\nWithout expediting: shortages pass downstream.", "bold")
    _print_customers(result.no_expediting, result.customer_stages)
    if culprits := result.no_expediting.culprits:
        say("\nWhose shortages hurt customers most:")
        print_table(
            ("Stage", "Late value a day", "Share"),
            [
                (each.stage, figure(each.shortage_value_caused), f"{each.share:.1%}")
                for each in culprits[:ROWS]
            ],
        )
    say()
    for caveat in result.caveats:
        say(f"Note: {caveat}", "dim")
    say(f"Table:  {result.file}\nReport: {result.report}")


def _print_customers(mode: "ModeSummary", customer_stages: int) -> None:
    if mode.customer_fill_rate is not None:
        # Rounded down, so that any shortage shows.
        percent = int(mode.customer_fill_rate * 10_000) / 100
        say(f"Customers get {percent:.2f}% of their demand, by value, on time.")
    below = mode.customer_stages_below_target
    say(
        f"Stages with demand that miss their target: {len(below):,} of {customer_stages:,}.",
        "yellow" * bool(below),
    )
    if below:
        _print_services(below)
    if doubtful := mode.customer_stages_in_doubt:
        say(f"Over a point below target, but with too few days to be sure: {doubtful:,} more.", "yellow")


def _print_services(services: "list[Service]") -> None:
    print_table(
        ("Stage", "Measure", "Target", "Simulated", "95% interval"),
        [
            (
                each.stage,
                MEASURES[each.measure],
                f"{each.target:.1%}",
                f"{each.value:.1%}",
                f"{each.low:.1%} to {each.high:.1%}",
            )
            for each in services[:ROWS]
        ],
        left=(0, 1),
    )
    if len(services) > ROWS:
        say(f"And {len(services) - ROWS:,} more.")
