"""Overall targets, segments and the figures of every plan, from files to what people read."""

from datetime import date, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from safetystock import flows
from safetystock.flows.replay_run import replay_run
from safetystock.tasks.audit.verification import verify_run
from safetystock.tasks.network.overall import abc_classes
from tests.networks import by_stage, codes, command, faults_of, run_network, write_network

SHOPS = {
    "bom": None,
    "lanes": "from_site,to_site,lead_time\nDC,North,2\nDC,South,3\n",
    "stages": "stage,site,cost,lead_time,demand_mean,demand_std,fill_rate\n"
    "drill,DC,50,10,,,\nsaw,DC,20,10,,,\nnail,DC,0.1,10,,,\n"
    "drill,North,,,30,8,\ndrill,South,,,20,6,\nsaw,North,,,15,5,\nnail,North,,,200,40,\nnail,South,,,100,30,0.99\n",
}
HEADER = "stage,cost,lead_time,demand_mean,demand_std"
BY_CLASS = "abc_classes = true\noverall_fill_rate = { A = 0.97, B = 0.92 }\nservice_level = 0.9"


@pytest.fixture(scope="module")
def by_class(tmp_path_factory):
    return run_network(tmp_path_factory.mktemp("classes"), BY_CLASS, **SHOPS)


def test_the_plan_shows_each_stages_segment_and_target(by_class):
    plan = pd.read_csv(by_class.run_dir / "plan.csv").set_index("stage")
    assert plan.groupby("item")["segment"].agg(set).to_dict() == {"drill": {"A"}, "saw": {"B"}, "nail": {"C"}}
    assert plan.loc[
        ["saw@North", "nail@North", "nail@South"], ["target_from", "target"]
    ].to_numpy().tolist() == [
        ["overall_fill_rate", 0.92],
        ["service_level", 0.9],
        ["fill_rate", 0.99],
    ]
    assert plan["target_from"].isna().to_dict() == (plan["site"] == "DC").to_dict()
    assert by_stage(by_class, "customer_service")["below_target"].to_dict() == dict.fromkeys(
        ["nail@North", "nail@South"], False
    )
    assert codes(by_class, "warning") == set()
    assert "overall_target" in codes(by_class, "info")


def test_totals_add_up_by_segment_and_by_site(by_class):
    plan, segments = by_stage(by_class), by_class.table("segment_totals").set_index("segment")
    assert segments["fill_rate"][["A", "B"]].tolist() == pytest.approx([0.97, 0.92], abs=1e-4)
    value = plan["expected_on_hand"] * plan["cumulative_cost"]
    assert by_class.on_hand_value == pytest.approx(value.sum())
    assert by_class.turns == pytest.approx(365.25 * (50 * 50 + 15 * 20 + 300 * 0.1) / value.sum())
    sites = by_class.table("site_totals").set_index("site")
    assert sites["turns"]["South"] == pytest.approx(
        365.25 * (20 * 50 + 10) / value[plan["site"] == "South"].sum()
    )
    assert sites["outflow_value"]["DC"] == pytest.approx(sites["outflow_value"][["North", "South"]].sum())
    assert np.isnan(sites["fill_rate"]["DC"])


def test_the_curve_rises_through_the_plan(by_class):
    curve = by_class.table("service_curve")
    assert len(curve) > 10
    assert (curve[["fill_rate", "stock_value"]].diff()[1:] > 0).all(axis=None)
    ((_, own),) = curve[curve["is_plan"]].iterrows()
    figures = by_class.fill_rate, by_class.mean_on_hand_value, by_class.total_cost
    assert own[["fill_rate", "stock_value", "total_cost"]].tolist() == pytest.approx(figures)
    assert {"Segments", "Service curve"} <= set(
        openpyxl.load_workbook(by_class.run_dir / "plan.xlsx").sheetnames
    )


def test_it_verifies_replays_and_answers_every_question(by_class, capsys):
    assert verify_run(by_class.run_dir) == []
    assert {each.verdict for each in replay_run(by_class.run_dir)} == {"identical"}
    assert "tuned for the overall target" in command(capsys, "explain", by_class.run_dir, "saw@North").out
    assert "targets by stage" in command(capsys, "levers", by_class.run_dir).out
    assert command(capsys, "simulate", by_class.run_dir, "--days", 2000).status == 0


@pytest.mark.slow
def test_a_point_of_the_curve_is_what_that_target_takes(tmp_path, capsys):
    folder = write_network(tmp_path / "shops", "stock_budget = 3000\ncost_curve_points = 0", **SHOPS)
    first = flows.run(folder, out=tmp_path, direct=True)
    assert first.mean_on_hand_value == pytest.approx(3000, rel=1e-3)
    point = first.table("service_curve").query("fill_rate > 0.985").iloc[0]
    target = f"overall_fill_rate={point['fill_rate']}"
    printed = command(capsys, "run", folder, "--out", tmp_path, "--direct", "--set", target)
    assert "more stock on hand" in printed.out
    stated = printed.out.split("stock on hand is worth ")[1].split(", and")[0]
    assert float(stated.replace(",", "")) == pytest.approx(point["stock_value"], rel=0.02)


def test_a_plain_plan_states_its_fill_rate_too(tmp_path):
    stages = "stage,cost,lead_time,demand_mean,demand_std,fill_rate\na,9,4,50,10,0.9\nb,1,4,150,30,0.98\n"
    for weight, expected in ("value", 0.92), ("units", 0.96):
        result = run_network(tmp_path / weight, f'service_weight = "{weight}"', bom=None, stages=stages)
        assert result.fill_rate == pytest.approx(expected, abs=1e-4)
    assert (result.status, result.fill_rate_tried, len(result.table("service_curve"))) == (
        "optimal",
        False,
        0,
    )


def test_what_is_stated_is_what_comes_where_the_model_is_wrong(tmp_path):
    """Demand comes in spells, which a stationary fit to single days cannot see."""
    random, items, known = np.random.default_rng(0), 60, 500
    spells = np.repeat(random.gamma(6, 1 / 6, (items, 150)), 6, axis=1)
    sales = random.poisson(40 * spells)
    days = [date(2024, 1, 1) + timedelta(day) for day in range(known + 1)]
    lines = pd.DataFrame(sales[:, :known].T, days[:-1]).rename_axis(index="date", columns="stage")
    tables = {
        "bom": None,
        "stages": "stage,cost,lead_time\n" + "".join(f"{item},1,5\n" for item in range(items)),
        "demand": lines.stack().rename("quantity").reset_index().to_csv(index=False),
    }
    settings = f'as_of = {days[-1]}\ndemand_distribution = "gamma"\ndemand_period = "day"\n'

    def what_came(result):
        level = by_stage(result)["base_stock"][[str(item) for item in range(items)]].to_numpy()[:, None]
        open_orders = sum(sales[:, known - back : sales.shape[1] - back] for back in range(5))
        return 1 - np.clip(open_orders - level, 0, sales[:, known:]).sum() / sales[:, known:].sum()

    overall = run_network(tmp_path / "overall", settings + "overall_fill_rate = 0.95", **tables)
    assert what_came(overall) == pytest.approx(0.95, abs=0.01)
    by_stages = run_network(tmp_path / "plain", settings + "fill_rate = 0.95", **tables)
    assert what_came(by_stages) < 0.9
    assert by_stages.fill_rate == pytest.approx(what_came(by_stages), abs=0.035)
    assert overall.fill_rate_tried
    assert by_stages.fill_rate_tried


@pytest.mark.parametrize(
    ("values", "classes"),
    [
        ([70, 15, 11, 3, 1], "AABCC"),
        ([1, 99], "CA"),
        ([5, 5, 5, 5], "AAAA"),
        ([80, 15, 5, 0], "ABCC"),
        ([0, 0], "CC"),
    ],
)
def test_abc_classes(values, classes):
    items = pd.Series(list("vwxyz"[: len(values)]))
    assert "".join(abc_classes(pd.Series(values, dtype=float), items, (0.8, 0.95))) == classes


@pytest.mark.parametrize(
    ("settings", "column", "words"),
    [
        ("overall_fill_rate = 0.9\nstock_budget = 100", "overall_fill_rate", "Keep one."),
        ("overall_fill_rate = { A = 0.9 }", "overall_fill_rate", "set abc_classes = true"),
        ("abc_classes = true\noverall_fill_rate = { a = 0.9 }", "overall_fill_rate", "Did you mean 'A'?"),
        ("stock_budget = 1", "stock_budget", "The least that works is "),
        ("overall_fill_rate = 95", "overall_fill_rate", "less than 1"),
        ("overall_fill_rate = {}", "overall_fill_rate", "name a segment"),
        ("abc_classes = [0.9, 0.8]", "abc_classes", "rising shares"),
    ],
)
def test_bad_targets_name_the_setting_and_the_remedy(settings, column, words, tmp_path):
    (fault,) = faults_of(tmp_path, settings)
    assert (fault.file, column in fault.message) == ("safetystock.toml", True)
    assert words in f"{fault.message} {fault.remedy}"


@pytest.mark.parametrize(
    ("settings", "cells", "code"),
    [
        ("overall_fill_rate = 0.9", "0.95,,", "idle_overall_target"),
        ("min_fill_rate = 0.9", ",,", "idle_floor"),
        ("", ",0.9,", "idle_floor"),
        ("lost_sales = true", ",,2", "idle_lost_sales"),
    ],
)
def test_what_has_no_bearing_is_named(settings, cells, code, tmp_path, without_reports):
    stages = f"{HEADER},service_level,min_fill_rate,max_service_time\na,9,4,50,10,{cells}"
    result = run_network(tmp_path, settings, bom=None, stages=stages)
    assert (codes(result, "warning"), result.status) == ({code}, "optimal")


def test_a_folder_with_a_segment_column_of_its_own_still_runs(tmp_path, without_reports):
    stages = "stage,cost,lead_time,demand_mean,demand_std,segment\na,9,4,50,10,Retail\na,9,4,50,10,Trade\n"
    assert "new_column" in codes(run_network(tmp_path, bom=None, stages=stages))
    (fault,) = faults_of(tmp_path / "again", "overall_fill_rate = { Retail = 0.9 }", bom=None, stages=stages)
    assert (fault.row, fault.column) == (3, "segment")


@pytest.mark.slow
def test_a_fill_rate_that_the_history_rules_out_is_refused_or_named(tmp_path, without_reports):
    """Every few weeks another item, which hardly sold, gets an order that no level foresaw."""
    days = pd.date_range("2024-01-01", periods=420)
    sales = pd.DataFrame(np.random.default_rng(1).poisson(20, (420, 30)) * 1.0, days)
    sales.iloc[:, 10:] /= 1000
    for item in range(10, 30):
        sales.iloc[20 * item - 190, item] = 100
    lines = sales.rename_axis(index="date", columns="stage").stack().rename("quantity").reset_index()
    tables = {
        "bom": None,
        "stages": "stage,cost,lead_time\n" + "".join(f"{item},1,3\n" for item in range(30)),
        "demand": lines.to_csv(index=False),
    }
    settings = "as_of = 2025-02-24\noverall_fill_rate = "
    (fault,) = faults_of(tmp_path, settings + "0.9999", **tables)
    assert "the history has surprises" in fault.message
    most = float(fault.remedy.split()[-1].rstrip("."))
    assert "overall_missed" not in codes(run_network(tmp_path, f"{settings}{most}", **tables))
    beyond = run_network(tmp_path, f"{settings}{most + 0.25 * (1 - most)}", **tables)
    assert "overall_missed" in codes(beyond, "warning")
    assert beyond.fill_rate == pytest.approx(most, abs=0.002)


def test_a_budget_that_cannot_be_used_is_named(tmp_path, without_reports):
    assert "budget_left" in codes(run_network(tmp_path, "stock_budget = 1e9"))


def test_simulate_loses_the_sales_too(tmp_path):
    stages = f"{HEADER},fill_rate,lost_sales\na,9,9,50,20,0.93,yes\nb,9,9,50,20,0.93,\n"
    result = run_network(tmp_path, "simulation_days = 40000", bom=None, stages=stages)
    assert result.table("simulation")["fill_rate"].tolist() == pytest.approx([0.93] * 4, abs=0.01)
    plan = by_stage(result)
    assert plan["safety_stock"]["a"] < 0.5 * plan["safety_stock"]["b"]
    assert (result.tuned_for, verify_run(result.run_dir)) == ("lost sales", [])


@pytest.mark.parametrize(
    ("column", "cells"),
    [("lost_sales", (0, 0, 12)), ("min_fill_rate", (95, 90, 95)), ("shortage_cost", "HML")],
)
def test_a_column_that_only_bears_a_new_name_stays_unread(column, cells, tmp_path, without_reports):
    stages = f"{HEADER},{column}\n" + "".join(f"s{n},9,4,50,10,{cell}\n" for n, cell in enumerate(cells))
    result = run_network(tmp_path, bom=None, stages=stages)
    assert (codes(result, "warning"), result.status) == ({"unread_column"}, "optimal")
