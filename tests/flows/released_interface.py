"""The public interface as a set of plain facts, taken from outside. A release may add facts and lose none.

To record a new release: python -m tests.flows.released_interface > tests/data/interface/VERSION.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import typer

from safetystock import flows, solver
from safetystock.flows.cli import app, main
from safetystock.tasks.config.export_options import Export
from safetystock.tasks.extracts.proposal.propose import propose_mapping
from safetystock.tasks.schema.catalogue import ARTIFACTS
from safetystock.tasks.schema.input_tables import TABLES
from safetystock.tasks.support.finding_codes import FINDING_CODES
from tests.networks import EXAMPLE, ROOT, settled, write_network

NOT_MADE_BY_USERS = (
    "BackfillResult",
    "BacktestResult",
    "CompareResult",
    "OpenRun",
    "OrchestrationError",
    "PlanError",
    "Result",
)


def python_facts():
    for package in (flows, solver):
        for name in package.__all__:
            thing, place = getattr(package, name), f"python {package.__name__}.{name}"
            yield place
            if inspect.isclass(thing):
                yield from (f"{place} is a {base.__name__}" for base in thing.__mro__ if is_builtin(base))
                fields = (
                    [f.name for f in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
                )
                yield from (f"{place}.{member}" for member in {*dir(thing), *fields} if member[0] != "_")
            if name not in NOT_MADE_BY_USERS:
                yield from parameter_facts(place, getattr(thing, "fn", thing))


def is_builtin(base):
    return base.__module__ == "builtins" and base is not object


def parameter_facts(place, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"{place}({parameter.name})"
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{place}({parameter.name}) is argument {position}"
        if parameter.default is not parameter.empty:
            yield f"{place}({parameter.name}) defaults to {parameter.default!r}"


def command_facts():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if not each.opts[0].startswith("-")]
        yield from (f"command {name} argument {n}: {each.name}" for n, each in enumerate(arguments))
        for option in (each for each in command.params if each not in arguments):
            yield f"command {name} {option.opts[0]} defaults to {option.default}"


def printed_json(*arguments):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*map(str, arguments), "--json"])
    return json.loads(text.getvalue())


def key_paths(value, place):
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{place}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{place}.{key}"
            yield from key_paths(item, f"{place}.{key}")


def run_facts(scratch):
    """What the commands print and store for the example."""
    folder, out = settled(shutil.copytree(EXAMPLE, scratch / "pedal")), ["--out", scratch / "out"]
    first = printed_json("run", folder, "--direct", *out)
    changed = ["--set", "holding_rate=0.3", "--set", "simulation_days=100"]
    second = printed_json("run", folder, "--direct", *changed, *out)["run_dir"]
    calls = {
        "demo": ["--direct", *out],
        "run": [folder, scratch / "missing", "--direct", *out],
        "check": [folder, "--set", "as_of=2030-01-01"],
        "sweep": [folder, "--over", "max_service_time=0,40", "--direct", *out],
        "explain": [second, "56", *out],
        "levers": [second, *out],
        "simulate": [second, "--days", "2000", *out],
        "runs": out,
        "show": [second, "search", *out],
        "diff": [first["run_dir"], second, *out],
        "verify": [second, *out],
        "replay": [second, *out],
        "publish": [first["run_dir"], *out],
        "prune": ["--keep", "9", *out],
    }
    yield from key_paths(first, "json run")
    for name, arguments in calls.items():
        yield from key_paths(printed_json(name, *arguments), f"json {name}")
    manifest = json.loads(Path(second, "manifest.json").read_text())
    yield from key_paths(manifest, "manifest")
    for file in [*Path(second).glob("*.parquet"), *scratch.glob("out/*/sweeps/*/sweep.parquet")]:
        yield from (f"table {file.stem} {n}: {f.name} {f.type}" for n, f in enumerate(pq.read_schema(file)))
    header = Path(second, "plan.csv").read_text().splitlines()[0]
    yield from (f"plan.csv {n}: {name}" for n, name in enumerate(header.split(",")))


def history_facts(scratch):
    """What the commands that need a history or a scenario print."""
    folder, out = shutil.copytree(ROOT / "docs" / "tutorial", scratch / "bikes"), ["--out", scratch / "past"]
    settings = f"cost_curve_points = 0\n{propose_mapping(folder)}\n[scenario.higher]\nservice_level = 0.98\n"
    (folder / "safetystock.toml").write_text(settings)
    calls = {
        "backfill": [settled(folder), "--from", "2025-06-30", "--to", "2025-06-30", "--direct", *out],
        "history": ["bikes", "search", *out],
        "resume": ["bikes", "--direct", *out],
        "backtest": [folder, "--dates", "1", "--out", scratch / "out"],
        "compare": [folder, "--direct", "--out", scratch / "out"],
    }
    for name, arguments in calls.items():
        yield from key_paths(printed_json(name, *arguments), f"json {name}")


def shortfall_facts(scratch):
    """What `simulate` lists where levels are too low: these take a peak on every sixth day for normal."""
    days = enumerate(pd.date_range("2024-01-01", periods=720))
    folder = write_network(
        scratch / "peaks",
        'demand_distribution = "normal"\nservice_level = 0.9',
        bom="parent,component\nshop,part\n",
        stages="stage,cost,lead_time,max_service_time\nshop,1,1,0\npart,1,1,0\n",
        demand="stage,date,quantity\n"
        + "".join(f"shop,{day:%F},{100 if n % 6 else 400}\n" for n, day in days),
    )
    run = printed_json("run", folder, "--direct", "--out", scratch / "short")["run_dir"]
    yield from key_paths(printed_json("simulate", run, "--replay"), "json simulate")


def definition_facts():
    for name, artifact in ARTIFACTS.items():
        yield from (f"column {name} {n}: {column}" for n, column in enumerate(artifact.column_names))
    yield from (f"export option {name}" for name in Export.model_fields)
    yield from (f"input {table.name}.{name}" for table in TABLES.values() for name in table.names)
    yield f"entry point {flows.nightly.fn.__module__}.nightly"  # stored in users' Prefect deployments
    yield from (f"finding {code}" for code in FINDING_CODES)


def facts(scratch):
    return {
        *python_facts(),
        *command_facts(),
        *run_facts(scratch),
        *history_facts(scratch),
        *shortfall_facts(scratch),
        *definition_facts(),
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print("\n".join(sorted(facts(Path(folder)))))
