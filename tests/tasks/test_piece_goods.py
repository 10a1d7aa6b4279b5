"""The hint at `whole_units`, in a run and in `init`."""

import tomllib

import numpy as np
import pytest

from safetystock.tasks.config.starter import initialise
from tests.networks import by_stage, run_network
from tests.tasks.demand.sales import sales, steady

pytestmark = pytest.mark.usefixtures("without_reports")
HEADER = "stage,cost,lead_time,demand_mean,demand_std,unit,whole_units\n"
SLOW = np.random.default_rng(0).poisson(0.02, 364)


def hints(result):
    return result.table("findings").query("code == 'fractional_levels'")


@pytest.mark.parametrize(
    ("rows", "severities"),
    [
        ("A,1,5,0.5,0.4,pcs,\nB,1,5,0.7,0.4,EA,\n", ["warning"]),
        ("A,1,5,500,40,pcs,\nB,1,5,0.7,0.4,kg,\n", ["info"]),
        ("A,1,5,0.5,0.4,kg,\nB,1,5,0.7,0.4,,\n", []),
        ("A,1,5,0.5,0.4,pcs,false\nB,1,5,0.7,0.4,pcs,true\n", []),
    ],
)
def test_one_finding_for_the_stages_in_pieces_that_do_not_say(tmp_path, rows, severities):
    assert hints(run_network(tmp_path, bom=None, stages=HEADER + rows))["severity"].tolist() == severities


def test_whole_sales_get_the_hint_and_following_it_gives_whole_levels(tmp_path):
    demand = sales(A=SLOW, B=steady() / 100).to_csv(index=False)
    tables = {"bom": None, "stages": "stage,cost,lead_time\nA,1,1\nB,1,5\n", "demand": demand}
    (hint,) = hints(run_network(tmp_path / "a", **tables)).itertuples()
    assert "1 stage " in hint.message
    assert "at 'A'" in hint.message
    assert "whole_units = true" in hint.remedy
    whole = run_network(tmp_path / "b", "whole_units = true", **tables)
    assert hints(whole).empty
    assert by_stage(whole)["reorder_point"]["A"] % 1 == 0


@pytest.mark.parametrize(
    ("sold", "units", "reason"),
    [
        (SLOW, ("", ""), "the goods seem"),
        (None, ("pcs", "EA"), "the goods seem"),
        (SLOW, ("pcs", "kg"), "some goods"),
        (steady(), ("", ""), None),
    ],
)
def test_init_offers_it_where_goods_are_pieces(tmp_path, sold, units, reason):
    (tmp_path / "stages.csv").write_text("stage,cost,lead_time,unit\nA,1,5,{}\nB,1,5,{}\n".format(*units))
    if sold is not None:
        sales(A=sold).to_csv(tmp_path / "demand.csv", index=False)
    text = initialise(tmp_path)[0].read_text()
    assert reason in text if reason else "whole_units" not in text
    assert "whole_units" not in tomllib.loads(text)
    assert tomllib.loads(text.replace("# whole_units", "whole_units")).get("whole_units", False) == bool(
        reason
    )
