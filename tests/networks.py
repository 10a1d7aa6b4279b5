"""Small network folders for tests, and ways to run them."""

import json
import os
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from safetystock import flows
from safetystock.flows.cli import main
from safetystock.flows.pipeline import STEPS, steps_before
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.start import new_id, prepare_run

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "data" / "raw" / "pedal-module"
STEP_NAMES = [step.work.__name__ for step in STEPS]

CART = {
    "bom": "parent,component,quantity\nframe,tube,2.5\ncart,frame,2\ncart,wheel,4\n",
    "stages": "stage,cost,lead_time,demand_mean,demand_std\n"
    "tube,3,9,,\nwheel,8,5,,\nframe,6,2,,\ncart,10,1,40,12\n",
}
CART_COST = 812.256901


def write_network(folder, settings="", **tables):
    """Each table's text goes to NAME.csv. `bom` and `stages` default to the cart's; None leaves one out."""
    folder.mkdir(parents=True, exist_ok=True)
    files = {f"{name}.csv": text for name, text in (CART | tables).items() if text is not None}
    for name, text in {**files, "safetystock.toml": settings}.items():
        (folder / name).write_text(text, encoding="utf-8")
    return settled(folder)


def settled(folder):
    """Date the files back, so that a run does not wait to see whether they are still being written."""
    long_ago = time.time() - 7200
    for path in folder.rglob("*"):
        os.utime(path, (long_ago, long_ago))
    return folder


def run_network(tmp_path, settings="", **tables):
    folder = write_network(tmp_path / "network", f"cost_curve_points = 0\n{settings}", **tables)
    return flows.run(folder, out=tmp_path / "out", direct=True)


def started(folder, out):
    """A run with its inputs in place, for calling single steps on."""
    request = Request(folder, out)
    return prepare_run(request, request.history.folder / "runs" / new_id())


def perform(run, *steps):
    for work in steps:
        STEPS[steps_before(work)](run)


def faults_of(tmp_path, settings="", **tables):
    with pytest.raises(flows.InputError) as refusal:
        run_network(tmp_path, settings, **tables)
    return refusal.value.faults


def by_stage(result, artifact="plan"):
    return result.table(artifact).set_index("stage")


def codes(result, severity=None):
    findings = result.table("findings")
    return set(findings["code"][findings["severity"] == severity] if severity else findings["code"])


@dataclass
class Printed:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(capsys, *arguments):
    """Run the command line in this process."""
    capsys.readouterr()
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return Printed(ending.value.code or 0, *capsys.readouterr())
