"""The docs are true: generated pages are current, links lead somewhere, and examples run."""

import re
import runpy
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from safetystock.tasks.config.settings_file import parse_settings
from tests.flows.processes import SAFETYSTOCK, execute
from tests.networks import EXAMPLE, ROOT, command, settled

DOCS = ROOT / "docs"
MANUAL = sorted(DOCS.rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *MANUAL]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_generated_pages_are_current():
    generator = runpy.run_path(str(DOCS / "generate.py"))
    stale = [name for name in generator["PAGES"] if (DOCS / name).read_text() != generator["page"](name)]
    assert stale == [], "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


def test_the_contents_list_every_page():
    contents = DOCS / "README.md"
    names = [page.relative_to(DOCS).as_posix() for page in MANUAL if page != contents]
    assert [name for name in names if f"]({name})" not in contents.read_text()] == []


def test_the_pages_that_the_source_names_exist():
    sources = [file for folder in ("flows", "tasks", "solver") for file in (ROOT / folder).rglob("*.py")]
    named = {name for file in sources for name in re.findall(r"docs/[\w/-]+\.md", file.read_text())}
    assert [name for name in sorted(named) if not (ROOT / name).exists()] == []


@pytest.mark.slow
def test_the_python_example_prints_what_it_says(tmp_path, monkeypatch, capsys):
    settled(shutil.copytree(EXAMPLE, tmp_path / "data" / "raw" / "pedal-module"))
    monkeypatch.chdir(tmp_path)
    (example,) = blocks("commands.md", "python")
    exec(example)
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*# (.*)", example)


@pytest.mark.slow
def test_the_worked_example_has_the_numbers_of_a_run(tmp_path, capsys):
    run = Path(
        command(capsys, "demo", "garden-tools", "--direct", "--out", tmp_path, "--json").json["run_dir"]
    )
    assert command(capsys, "explain", "garden-tools", "blower@south", "--out", tmp_path).status == 0
    tables = "plan", "demand_fit", "forecast_accuracy", "demand_forecasts", "targets", "held_out"
    plan, fit, accuracy, errors, targets, held = (
        pd.read_parquet(run / f"{name}.parquet").set_index("stage").loc["blower@south"] for name in tables
    )
    expected = plan["base_stock"] - plan["safety_stock"]
    dispersion, drift = errors["forecast_dispersion"][2], errors["forecast_drift"][2]
    found = [
        plan["base_stock"],
        fit["history_mean"],
        *accuracy[["forecast_error", "own_error", "blended_error", "bias"]],
        *plan[["inbound_service_time", "net_replenishment_time"]],
        *(expected, dispersion, 100 * drift, (dispersion * expected + (drift * expected) ** 2) ** 0.5),
        *(targets["base_stock"].iloc[1], targets["safety_stock"].mean(), plan["holding_cost"]),
        100 * held["achieved"],
    ]
    stated = re.findall(r"\*\*([\d.]+)\*\*", (DOCS / "planners" / "worked-example.md").read_text())
    assert stated == [
        f"{value:.{len(text.partition('.')[2])}f}" for value, text in zip(found, stated, strict=True)
    ]


@pytest.mark.slow
def test_the_tutorials_commands_run(tmp_path, monkeypatch, capsys, connected):
    for name in "tutorial", "tutorial-shops":
        shutil.copytree(DOCS / name, tmp_path / "docs" / name)
    monkeypatch.chdir(tmp_path)
    page = "planners/tutorial.md"
    *commands, serve = (shlex.split(line) for line in "".join(blocks(page, "sh")).splitlines())
    for program, *arguments in commands:
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        elif program != "safetystock":
            subprocess.run([{"cp": "cp", "python": sys.executable}[program], *arguments], check=True)
        elif arguments[0] == "run" and "--direct" not in arguments:
            assert "proven optimal" in execute([*SAFETYSTOCK, *arguments], connected).stdout
        else:
            assert command(capsys, *arguments).status == 0, arguments
            settled(tmp_path / "bikes")

    settings = tmp_path / "bikes" / "safetystock.toml"
    settings.write_text(blocks(page, "toml")[0] + settings.read_text())
    assert parse_settings(settings.read_bytes(), {}).calm is True
    with subprocess.Popen(
        [*SAFETYSTOCK, *serve[1:]], env=connected, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            next_run = next(line for line in process.stdout if line.startswith("Next run"))
        finally:
            process.send_signal(signal.SIGINT)
    assert next_run.endswith(":00 Europe/Berlin\n")
    assert process.returncode == 0
