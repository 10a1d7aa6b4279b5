"""A warehouse and two shops, for the tests of sites."""

import pandas as pd

from tests.networks import (
    faults_of,
    run_network,
)

DAYS = pd.date_range("2025-09-01", "2026-01-04")


def sales(*series, header="stage,site"):
    return f"{header},date,quantity\n" + "".join(
        f"{key},{day:%F},{mean + n * 7 % 5 - 2}\n" for key, mean in series for n, day in enumerate(DAYS)
    )


LANES = "from_site,to_site,lead_time,cost\nDC,North,2,0.5\nDC,South,3,1\n"
BACKUP = "stage,site,supplier,lead_time,cost,priority\nkite,North,Acme,1,40,2\n"
SHOPS = {
    "bom": None,
    "stages": "stage,name,cost,lead_time\nkite,Kite,20,30\nball,Ball,4,10\n",
    "lanes": LANES,
    "demand": sales(("kite,North", 30), ("kite,South", 10), ("ball,North", 20)),
}


def shops(tmp_path, settings="", **tables):
    return run_network(tmp_path, settings, **SHOPS | tables)


def refusal(tmp_path, settings="", **tables):
    return "\n".join(map(str, faults_of(tmp_path, settings, **SHOPS | tables)))
