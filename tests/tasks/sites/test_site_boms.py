"""A bill of materials that differs from site to site."""

import pytest

from tests.networks import (
    codes,
    faults_of,
    run_network,
)
from tests.tasks.sites.shops import refusal, sales

PLANTS = (
    "stage,site,cost,lead_time,demand_mean,demand_std\nframe,,6,2,,\nwheel,,8,5,,\n"
    "cart,A,10,1,40,12\ncart,B,10,1,9,3\n"
)


def taken_at_b(tmp_path, bom, stages=PLANTS):
    edges = run_network(tmp_path, bom=bom, stages=stages).table("edges")
    edges = edges[edges["parent"] == "cart@B"]
    return dict(zip(edges["component"], edges["quantity"], strict=True))


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("lines", "taken"),
    [
        (["frame,2,,,g,1", "wheel,4,,,g,2", "frame,2,B,,g,2", "wheel,4,B,,g,1"], {"wheel@B": 4}),
        (["frame,2,,,g,2", "wheel,4,,,g,3", "wheel,4,B,,g,1"], {"wheel@B": 4}),
        (["frame,2,,0.7,,", "wheel,4,,0.3,,", "frame,2,B,0,,", "wheel,4,B,1,,"], {"wheel@B": 4}),
        (["frame,2,,,,", "wheel,4,,,,", "wheel,0,B,,,"], {"frame@B": 2}),
        (["frame,2,,,,", "frame,0,B,,,"], {}),
        (["frame,2,,0.7,,", "wheel,4,,0.3,,", "wheel,4,B,1,,"], "add up to 170%"),
    ],
)
def test_a_site_may_choose_other_substitutes_or_leave_a_part_out(lines, taken, tmp_path):
    bom = "parent,component,quantity,site,share,substitute_group,priority\n"
    bom += "".join(f"cart,{line}\n" for line in lines)
    if isinstance(taken, str):
        assert taken in str(faults_of(tmp_path, bom=bom, stages=PLANTS)[0])
    else:
        assert taken_at_b(tmp_path, bom) == taken


def test_a_part_with_the_sign_in_its_name_is_at_each_plant(tmp_path):
    bom = "parent,component,quantity\ncart,plug@5A,2\n"
    assert taken_at_b(tmp_path, bom, PLANTS.replace("wheel", "plug@5A")) == {"plug@5A@B": 2}


@pytest.mark.parametrize(
    "bom",
    [
        "level,component,quantity,site\n0,cart,1,A\n1,wheel,4,A\n0,cart,1,B\n1,wheel,3,B\n",
        "parent,site,component,quantity\ncart,A,wheel,4\n,,frame,1\ncart,B,wheel,3\n,,frame,1\n",
    ],
)
def test_a_nested_bom_for_each_of_two_sites(bom, tmp_path):
    stages = "stage,cost,lead_time\nframe,6,2\nwheel,8,5\ncart,10,1\n"
    result = run_network(tmp_path, bom=bom, stages=stages, demand=sales(("cart,A", 30), ("cart,B", 10)))
    assert result.table("edges").set_index("component")["quantity"][["wheel@A", "wheel@B"]].tolist() == [4, 3]
    assert codes(result, "warning") == set()


def test_a_warehouse_does_not_make_from_nothing_what_a_plant_has_the_bom_of(tmp_path):
    text = refusal(tmp_path, bom="parent,component,quantity,site\nkite,ball,1,Plant\n")
    assert "needs 'kite', and has no way to get it" in text
