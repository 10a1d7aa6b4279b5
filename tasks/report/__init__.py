"""What people are given with every run: report.html, plan.xlsx and plan.csv."""

from pathlib import Path
from typing import Final

from safetystock.tasks.report.tables import RunTables
from safetystock.tasks.runs.manifest import Manifest
from safetystock.tasks.support.files import write_text

PLAN_CSV: Final = "plan.csv"
WORKBOOK: Final = "plan.xlsx"


def write_report(folder: Path, manifest: Manifest, path: Path, simulation: Path | None = None) -> None:
    """Write the page for the run in `folder`. A `simulation` table takes the place of the run's own."""
    from safetystock.tasks.report.pages.report import render_report  # only this needs jinja2

    write_text(path, render_report(RunTables(folder, manifest), simulation))


def write_exports(folder: Path, manifest: Manifest) -> None:
    """Write plan.csv and plan.xlsx into the run's folder."""
    from safetystock.tasks.report.plan_csv import write_csv
    from safetystock.tasks.report.workbook import write_workbook

    tables = RunTables(folder, manifest)
    write_csv(tables.plan, folder / PLAN_CSV)
    write_workbook(tables, folder / WORKBOOK)
