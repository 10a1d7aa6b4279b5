"""Runs to report on, and a way to read a page without a browser."""

import base64
import json
import re
import zlib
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


SITES = ["Depot", "Newcastle upon Tyne, Northumberland Street", "Newcastle upon Tyne, Eldon Square", "York"]
SCENARIOS = """
[scenario.busy]
change = { demand = { times = 1.5 } }
[scenario.careful]
service_level = 0.99
"""


def write_shops(folder, settings="", as_of="2026-01-05"):
    """Ten items at a depot and three shops. Item 0 takes off in the last eight weeks."""
    random = np.random.default_rng(2)
    days = pd.date_range(end="2026-01-04", periods=420)
    items = [f"item {number}" for number in range(10)]
    demand = pd.MultiIndex.from_product([items, SITES[1:], days], names=["stage", "site", "date"]).to_frame()
    doublings = (demand["date"] > days[-57]).astype(int) + (demand["date"] > days[-29]) * 2
    demand["quantity"] = random.poisson(12 * 2 ** (doublings * (demand["stage"] == items[0])))
    stock = pd.MultiIndex.from_product([items, SITES], names=["stage", "site"]).to_frame()
    tables = {
        "stages": pd.DataFrame({"stage": items, "site": "Depot", "cost": 4, "lead_time": 6}).assign(
            name=[f"A garden tool with quite a long description, size {number}" for number in range(10)],
            segment=["fast", "slow"] * 5,
        ),
        "lanes": pd.DataFrame({"from_site": "Depot", "to_site": SITES[1:], "lead_time": 2, "cost": 3}),
        "demand": demand[demand["date"] < as_of],
        "stock": stock.assign(quantity=random.integers(0, 90, len(stock))),
    }
    texts = {name: table.to_csv(index=False) for name, table in tables.items()}
    manual = "stage,site,safety_stock,reason\nitem 5,York,40,A fair\n"
    return write_network(folder, f"as_of = {as_of}\n{settings}", bom=None, manual_levels=manual, **texts)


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
        self.tags, self.open, self.hrefs, self.raw = [], [], [], {}
        self.feed(path.read_text(encoding="utf-8"))
        self.text = {name: re.sub(r"\s+", " ", text).strip() for name, text in self.raw.items()}

    def frame(self, name):
        """A table as the script is given it."""
        whole = zlib.decompress(base64.b64decode(self.raw[f"frame-{name}"]))
        start = 4 + int.from_bytes(whole[:4], "little")
        columns = {}
        for key, column in json.loads(whole[4:start])["columns"].items():
            arrays = []
            for kind, count in column["arrays"]:
                size = np.dtype(kind).itemsize
                planes = np.frombuffer(whole, np.uint8, size * count, start).reshape(size, count)
                arrays.append(planes.T.copy().view(kind).ravel())
                start += size * count
            values, *listed = arrays
            if listed:
                values = np.split(listed[0], values.cumsum()[:-1])
            columns[key] = (
                values if column["texts"] is None else [[*column["texts"], None][at] for at in values]
            )
        return pd.DataFrame(columns)

    def links(self, place):
        """The addresses of the links in an element."""
        return [href for ids, href in self.hrefs if place in ids]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "a":
            self.hrefs.append((set(self.open), dict(attributes)["href"]))
        if tag not in ("meta", "input"):
            self.open.append(dict(attributes).get("id"))

    def handle_endtag(self, tag):
        self.open.pop()

    def handle_data(self, text):
        for name in filter(None, self.open):
            self.raw[name] = self.raw.get(name, "") + text
