import pytest

from tests.networks import CART, command, run_network


@pytest.mark.many_runs
@pytest.mark.parametrize(
    ("change", "causes"),
    [
        ({"stages": CART["stages"].replace("tube,3,9", "tube,3,12")}, ["lead_time"]),
        ({"stages": CART["stages"].replace("wheel,8", "wheel,80")}, ["cost"]),
        ({"stages": CART["stages"].replace("wheel,8,5,,", "wheel,8,5,9,3")}, ["demand"]),
        ({"bom": CART["bom"].replace("wheel,4", "wheel,6")}, ["structure"]),
        ({"bom": CART["bom"] + "cart,bell,1\n", "stages": CART["stages"] + "bell,2,30,,\n"}, ["structure"]),
        ({"settings": "max_service_time = 3"}, ["settings"]),
        ({"settings": "time_step = 7"}, ["settings"]),
        ({"stages": CART["stages"].replace("tube,3,9", "tube,4,12")}, ["cost", "lead_time"]),
        ({}, []),
    ],
)
def test_diff_finds_the_cause(change, causes, tmp_path, capsys):
    before, after = run_network(tmp_path), run_network(tmp_path, **change)
    arguments = ["diff", before.run_id, after.run_id, "--out", tmp_path / "out"]
    difference = command(capsys, *arguments, "--json").json
    assert [cause["cause"] for cause in difference["causes"]] == causes
    assert sum(cause["cost_change"] for cause in difference["causes"]) == pytest.approx(
        after.total_cost - before.total_cost
    )
    assert {cause for stage in difference["stages"] for cause in stage["cause"].split(", ")} == set(causes)
    assert command(capsys, *arguments).status == 0


def test_a_change_in_the_mapping_is_named_as_set_would(tmp_path, capsys):
    bom = "parent,component,quantity,gross\nframe,tube,2.5,3\ncart,frame,2,2\ncart,wheel,4,4\n"
    runs = [
        run_network(
            tmp_path, f'[bom.columns]\nquantity = "{header}"', bom=bom.replace("quantity", "net")
        ).run_dir
        for header in ("net", "gross")
    ]
    difference = command(capsys, "diff", *runs, "--json").json
    assert difference["settings"] == {"bom.columns.quantity": {"before": "net", "after": "gross"}}
    assert [cause["cause"] for cause in difference["causes"]] == ["structure, settings"]
