"""What the report and the exports cost: seconds to write, to open and to search, and their sizes.

    python -m benchmarks.report [FOLDER ...]

The writers' peer is pandas, writing the plan alone with `to_csv` and `to_excel`. Each time is from a fresh
process that has pandas loaded, so it includes the writers' own imports. The page's peer is a plain HTML table
of six columns of the plan, in the same browser.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Page, sync_playwright

from benchmarks.optimising import print_head, print_row
from safetystock import flows
from tests.networks import EXAMPLE, write_network

LARGE = 100_000
REPEATS = 3
SOUGHT = 50
PAINTED = "new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
SEARCH = f"""async query => {{
    const [box, started] = [document.getElementById("search"), performance.now()];
    box.value = query;
    box.dispatchEvent(new Event("input"));
    await {PAINTED};
    return [performance.now() - started, document.querySelector("[role=option]").textContent];
}}"""
TIMED = """
import sys, time
from pathlib import Path
import pandas as pd
import safetystock.tasks.runs.run
from safetystock.tasks.runs.manifest import read_manifest
folder = Path(sys.argv[1])
manifest = read_manifest(folder)
pd.read_parquet(folder / "plan.parquet")
started = time.perf_counter()
{}
print(time.perf_counter() - started)
"""
REPORT = (
    "from safetystock.tasks.report import write_report; write_report(folder, manifest, folder / 'a.html')"
)
EXPORTS = "from safetystock.tasks.report import write_exports; write_exports(folder, manifest)"
PANDAS = (
    "plan = pd.read_parquet(folder / 'plan.parquet'); plan.to_csv(folder / 'a.csv', index=False); "
    "plan.to_excel(folder / 'a.xlsx', index=False, engine='xlsxwriter')"
)


def large_network(folder: Path) -> Path:
    """A thousand products, each a random tree of a hundred stages."""
    random = np.random.default_rng(0)
    stage = np.arange(LARGE)
    place = stage % 100
    parent = stage - place + (place * random.random(LARGE) / 3).astype(int)
    names = np.char.add("item-", stage.astype(str))
    bom = pd.DataFrame({"parent": names[parent], "component": names})[place > 0]
    stages = pd.DataFrame({"stage": names, "cost": random.uniform(1, 50, LARGE).round(2)})
    stages["lead_time"] = random.integers(1, 15, LARGE)
    stages["demand_mean"] = np.where(place == 0, random.uniform(5, 200, LARGE).round(), np.nan)
    stages["demand_std"] = stages["demand_mean"] / 3
    return write_network(folder, bom=bom.to_csv(index=False), stages=stages.to_csv(index=False))


def seconds_to_write(statement: str, folder: Path, repeats: int) -> float:
    command = [sys.executable, "-c", TIMED.format(statement), folder]
    return min(float(subprocess.check_output(command)) for _ in range(repeats))


@contextmanager
def blank_page() -> Iterator[Page]:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        yield browser.new_page(offline=True)
        browser.close()


def seconds_to_open(path: Path, ready: str = "loadStages()") -> float:
    """The median, each time in a new browser, until the first screen stands and a search can be made."""
    times = []
    for _ in range(REPEATS):
        with blank_page() as page:
            started = time.perf_counter()
            page.goto(path.as_uri(), timeout=0)
            page.evaluate(f"async () => {{ await {ready}; await {PAINTED}; }}")
            times.append(time.perf_counter() - started)
    return float(np.median(times))


def slowest_search(path: Path, stages: list[str]) -> tuple[float, float]:
    """Milliseconds to the painted matches, and to a stage's page. Fails unless every stage can be found."""
    sought = np.random.default_rng(0).choice(stages, SOUGHT).tolist()
    searching, opening = [], []
    with blank_page() as page:
        page.goto(path.as_uri())
        listed = page.evaluate("loadStages().then(() => stages.map(stage => stage.stage))")
        assert sorted(listed) == sorted(stages)
        for stage in sought:
            searching.append(page.evaluate(SEARCH, stage[0])[0])  # the first letter matches most
            taken, first = page.evaluate(SEARCH, stage)
            assert first.partition(" · ")[0] == stage
            searching.append(taken)
            started = time.perf_counter()
            page.press("#search", "Enter")
            page.wait_for_function("id => document.querySelector('#stage h2')?.textContent === id", arg=stage)
            page.evaluate(PAINTED)
            opening.append(1000 * (time.perf_counter() - started))
    return max(searching), max(opening)


def row_of(result: flows.RunResult, scratch: Path) -> list[str]:
    page, plan = result.run_dir / "report.html", result.table("plan")
    repeats = REPEATS if result.stages < LARGE / 10 else 1
    writing, exports, peer = (
        seconds_to_write(statement, result.run_dir, repeats) for statement in (REPORT, EXPORTS, PANDAS)
    )
    columns = ["stage", "lead_time", "service_time", "safety_stock", "base_stock", "holding_cost"]
    plan[columns].to_html(scratch / "table.html")
    opening = seconds_to_open(page)
    plain = seconds_to_open(scratch / "table.html", ready="null")
    return [
        f"{result.stages:,}",
        f"{page.stat().st_size / 1e6:.1f}",
        f"{opening:.2f} ({opening / plain:.2f}×)",
        *(f"{each:.0f}" for each in slowest_search(page, plan["stage"].tolist())),
        f"{writing:.2f}",
        f"{exports:.2f} ({exports / peer:.2f}×)",
    ]


def main() -> None:
    print_head(
        *("Network", "Stages", "Page (MB)", "Opening (s)", "Slowest search (ms)", "Slowest stage (ms)"),
        *("Writing (s)", "Workbook and CSV (s)"),
    )
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        folders = [Path(each) for each in sys.argv[1:]] or [
            EXAMPLE,
            Path(os.environ["SAFETYSTOCK_DATASETS"]) / "chains" / "38",
            large_network(scratch / "trees"),
        ]
        for folder in folders:
            print_row(folder.name, *row_of(flows.run(folder, out=scratch / "out", direct=True), scratch))


if __name__ == "__main__":
    main()
