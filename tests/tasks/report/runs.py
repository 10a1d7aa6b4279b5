"""Runs to report on, and a way to read a page without a browser."""

import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pandas as pd

from safetystock import flows
from safetystock.tasks.report import write_report
from safetystock.tasks.runs.manifest import read_manifest
from tests.networks import write_network

PRODUCT = "</script><script>window.ran=1</script>"
PARTS = [
    "<script>",
    "=1+1",
    "[red]",
    "__proto__",
    "constructor",
    "0010",
    "10",
    "@SUM(A1)",
    "-5",
    "<!--",
    '"><img src=x onerror=window.ran=1>',
    "{{ 7*7 }}",
    "a_x0041_b & c, ü 部品",
]
NAMES = [*PARTS, PRODUCT]


def awkward_tables(slowest=20):
    """Each name is a stage and another's description. The demand has a return and an unknown item."""
    stages = pd.DataFrame({"stage": NAMES, "name": NAMES[::-1], "cost": 2.5, "unit": "<b>"})
    stages["lead_time"] = [slowest, *range(3, len(PARTS) + 2), 1]
    days = pd.date_range("2025-01-01", periods=200)
    demand = pd.DataFrame({"stage": PRODUCT, "date": days})
    demand["quantity"] = np.random.default_rng(1).poisson(30, len(days))
    demand.loc[200] = PRODUCT, days[50], -977
    demand.loc[201] = "=2+2<i>", days[60], 4
    bom = pd.DataFrame({"parent": PRODUCT, "component": PARTS, "quantity": 2})
    tables = {"bom": bom, "stages": stages, "demand": demand}
    return {name: table.to_csv(index=False) for name, table in tables.items()}


def two_awkward_runs(folder):
    """The second has a longer lead time at one stage, and a simulation."""
    for slowest, settings in ((20, ""), (45, "simulation_days = 2000")):
        network = write_network(folder / "=a&b", settings, **awkward_tables(slowest))
        result = flows.run(network, out=folder / "out", direct=True)
    return result


def rewritten(result, path, simulation=None, summary=None, **changes):
    """The run's report again, from a manifest with those changes."""
    manifest = read_manifest(result.run_dir)
    changes["summary"] = replace(manifest.summary, **(summary or {}))
    write_report(result.run_dir, manifest.model_copy(update=changes), path, simulation)
    return StaticPage(path)


class StaticPage(HTMLParser):
    """The page as a mail preview sees it: `text[id]` is what an element says with no script run."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.open, self.raw = [], [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = {name: re.sub(r"\s+", " ", text).strip() for name, text in self.raw.items()}
        self.data = json.loads(self.raw["data"])

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag not in ("meta", "input"):
            self.open.append(dict(attributes).get("id"))

    def handle_endtag(self, tag):
        self.open.pop()

    def handle_data(self, text):
        for name in filter(None, self.open):
            self.raw[name] = self.raw.get(name, "") + text
