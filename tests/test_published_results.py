"""Results from the literature, through the whole pipeline."""

import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from safetystock import flows
from tests.networks import EXAMPLE, by_stage, settled

RESULTS = Path(__file__).parent / "data" / "pedal-module-results"


@pytest.fixture(params=["from histories", "as stated"])
def pedal_module(request):
    return (
        EXAMPLE if request.param == "from histories" else request.getfixturevalue("datasets") / "pedal-module"
    )


def test_the_papers_table_2(pedal_module, tmp_path):
    result = flows.run(pedal_module, out=tmp_path, direct=True)
    table = pd.read_csv(RESULTS / "table2.csv", dtype={"stage": str}).set_index("stage")
    plan = by_stage(result).loc[table.index]
    for column in table:
        assert plan[column].tolist() == pytest.approx(
            table[column].tolist(), abs=1 if column == "holding_cost" else 1e-9
        )
    assert (round(result.total_cost), result.stocked_stages, result.stages) == (40_863, 11, 65)
    assert (result.status, result.warnings) == ("optimal", 0)


@pytest.mark.slow
def test_the_papers_curve(pedal_module, tmp_path, without_reports):
    frontier = pd.read_csv(RESULTS / "frontier.csv")
    for limit, cost in frontier.itertuples(index=False):
        overrides = {"max_service_time": limit, "cost_curve_points": 0}
        result = flows.run(pedal_module, out=tmp_path, overrides=overrides, direct=True)
        assert result.total_cost == pytest.approx(cost, abs=0.01)


def test_the_example_derives_table_1_from_its_histories(tmp_path):
    result = flows.run(EXAMPLE, out=tmp_path, direct=True)
    table = pd.read_csv(EXAMPLE / "source" / "table1.csv", dtype={"stage": str}).set_index("stage")
    costs, demand = by_stage(result, "stage_costs").loc[table.index], by_stage(result, "demand_fit").loc["65"]
    assert set(costs["cost_source"]) == set(costs["lead_time_source"]) == {"receipts"}
    assert costs["cost"].tolist() == pytest.approx(table["cost"].tolist())
    assert costs["lead_time"].tolist() == table["lead_time"].tolist()
    assert (demand["source"], demand["distribution"]) == ("demand", "normal")
    assert (demand["demand_mean"], demand["demand_std"]) == pytest.approx((32_500, 534))


def test_the_example_is_what_its_script_writes(tmp_path):
    runpy.run_path(str(EXAMPLE / "source" / "generate.py"))["generate"](tmp_path)
    written = sorted(path.name for path in tmp_path.iterdir())
    assert written == ["bom.csv", "demand.csv", "receipts.csv", "stages.csv"]
    assert [name for name in written if (tmp_path / name).read_text() != (EXAMPLE / name).read_text()] == []


@pytest.mark.parametrize(
    ("network", "held", "cost"),
    [
        ("bulldozer", [], 632_775.03),
        ("camera", [], 71_475.76),
        ("camera", ["Imager"], 77_702.71),
        ("camera", ["Imager", "Transfer"], 81_182.88),
        ("camera", ["Imager", "Transfer", "Build_Test_Pack"], 89_427.68),
    ],
)
def test_graves_and_willems(network, held, cost, datasets, tmp_path):
    folder = shutil.copytree(
        datasets / "textbook" / network, tmp_path / network, copy_function=shutil.copyfile
    )
    stages = pd.read_csv(folder / "stages.csv")
    stages.loc[stages["stage"].isin(held), "max_service_time"] = 0
    stages.to_csv(folder / "stages.csv", index=False)
    result = flows.run(settled(folder), out=tmp_path / "out", direct=True)
    assert result.total_cost == pytest.approx(cost, abs=0.01)


def test_thirty_company_chains_end_proven_optimal(datasets, tmp_path, without_reports):
    optima = pd.read_csv(datasets / "chains" / "optima.csv", dtype={"chain": str})
    assert len(optima) == 30
    for chain, cost in zip(optima["chain"], optima["total_cost"], strict=True):
        result = flows.run(
            datasets / "chains" / chain, out=tmp_path, overrides={"cost_curve_points": 0}, direct=True
        )
        assert (chain, result.status, result.total_cost) == (chain, "optimal", pytest.approx(cost, rel=1e-6))
