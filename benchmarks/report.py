"""What the report and the exports cost: seconds to write and to open, and their sizes.

The peer is pandas, writing the plan alone with `to_csv` and `to_excel`. Each time is from a fresh process
that has pandas loaded, so it includes the writers' own imports.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import sync_playwright

from safetystock import flows
from tests.networks import EXAMPLE, write_network

LARGE = 100_000
REPEATS = 3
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


def seconds_to_open(path: Path) -> float:
    """Until the script has run and a frame is on screen."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        times = []
        for _ in range(REPEATS):
            page = browser.new_page(offline=True)
            started = time.perf_counter()
            page.goto(path.as_uri())
            page.wait_for_selector("body[data-ready]")
            page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
            times.append(time.perf_counter() - started)
            page.close()
        browser.close()
    return min(times)


def main() -> None:
    print("| Network | Page, MB | Opens in, s | Writing it, s | Exports, s | pandas, s | Ratio |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        networks = {
            "Pedal module": EXAMPLE,
            "Chain 38": Path(os.environ["SAFETYSTOCK_DATASETS"]) / "chains" / "38",
            f"{LARGE:,} stages": large_network(Path(scratch) / "large"),
        }
        for name, folder in networks.items():
            result = flows.run(folder, out=Path(scratch) / "out", direct=True)
            page, repeats = result.run_dir / "report.html", REPEATS if result.stages < LARGE else 1
            report, exports, peer = (
                seconds_to_write(statement, result.run_dir, repeats)
                for statement in (REPORT, EXPORTS, PANDAS)
            )
            figures = (page.stat().st_size / 1e6, seconds_to_open(page), report, exports, peer)
            cells = " | ".join(f"{figure:.2f}" for figure in figures)
            print(f"| {name} | {cells} | {peer / exports:.1f}× |", flush=True)


if __name__ == "__main__":
    main()
