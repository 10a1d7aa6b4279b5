"""Ten million order lines from a PostgreSQL server on loopback, beside pandas.read_sql."""

import os
import sys
import tempfile
from pathlib import Path

import psycopg

from benchmarks.processes import measured
from tests import servers

ITEMS, SHOPS, DAYS = 1370, 10, 730
SALES = f"""
create unlogged table sales as
select lpad(item::text, 6, '0') as stage, 'S' || shop as site, date '2024-01-01' + day as date,
       floor(-4 * ln(1 - random()))::numeric(12, 3) as quantity
from generate_series(0, {DAYS - 1}) day, generate_series(1, {ITEMS}) item, generate_series(1, {SHOPS}) shop
"""
SETTINGS = """
as_of = 2025-12-31
connection_env = "ERP_URL"
stages.query = "select distinct stage, 5 as cost, 21 as lead_time from sales where date = '2024-01-01'"
demand.query = "select * from sales where date < :as_of"
"""
PROGRAMS = {
    "Fetching": "import pathlib as p; from safetystock.tasks.runs import request, start; "
    "start.prepare_run(request.Request.of('erp', 'out'), p.Path('fetched'))",
    "The whole run": "from safetystock import flows; flows.run('erp', out='out', direct=True)",
    "pandas.read_sql": "import os, pandas; pandas.read_sql('select * from sales', os.environ['ERP_URL'])",
}


def main() -> None:
    with servers.postgres() as port, tempfile.TemporaryDirectory() as scratch:
        url = servers.postgres_url(port)
        with psycopg.connect(url) as connection:
            connection.execute("select setseed(0)")
            connection.execute(SALES.encode())
        (folder := Path(scratch, "erp")).mkdir()
        (folder / "safetystock.toml").write_text(SETTINGS)
        lanes = "".join(f"DC,S{shop + 1},2\n" for shop in range(SHOPS))
        (folder / "lanes.csv").write_text(f"from_site,to_site,lead_time\n{lanes}")
        figures = {
            name: measured([sys.executable, "-c", program], cwd=scratch, env=os.environ | {"ERP_URL": url})
            for name, program in PROGRAMS.items()
        }
    peer = figures["pandas.read_sql"]
    print(f"| {ITEMS * SHOPS * DAYS:,} rows | Seconds | GB | Time, to the peer's | Memory, to the peer's |")
    print("|---|---|---|---|---|")
    for name, (seconds, memory) in figures.items():
        print(f"| {name} | {seconds:.0f} | {memory:.2f} | {seconds / peer[0]:.2f} | {memory / peer[1]:.2f} |")


if __name__ == "__main__":
    main()
