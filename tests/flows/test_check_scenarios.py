"""`check` names what `compare` would refuse, and still calls the folder ready to run."""

import pytest

from safetystock import flows
from tests.networks import command, write_network

SOUND = '[scenario.sound]\nchange = { segment = "A", lead_time = { plus = 1 } }\n'


def faulty(tmp_path, settings, **tables):
    result = flows.check(write_network(tmp_path / "cart", f"abc_classes = true\n{settings}", **tables))
    return result.ok, result.findings[result.findings["code"] == "faulty_scenario"]


@pytest.mark.parametrize(
    ("scenario", "message", "remedy"),
    [
        ("servce_level = 0.9", "no setting 'scenario.odd.servce_level'", "Did you mean service_level?"),
        ("service_level = 97", "less than 1", "0.95"),
        ('change = { stage = "tub", cost = { times = 2 } }', "Scenario 'odd', value 'tub'", "'tube'"),
        ('change = { stage = "tube", cost = { plus = -99 } }', "less than 0", "Narrow its filter"),
        ('stages.file = "next.csv"', "no such file", "Correct `file`"),
    ],
)
def test_a_faulty_scenario_is_one_warning(tmp_path, scenario, message, remedy):
    ok, found = faulty(tmp_path, f"{SOUND}[scenario.odd]\n{scenario}\n")
    assert ok
    assert found["severity"].tolist() == ["warning"]
    assert message in found["message"].item()
    assert remedy in found["remedy"].item()


def test_a_scenario_needs_a_name(tmp_path):
    assert len(faulty(tmp_path, "[[scenario]]\nservice_level = 0.9\n")[1]) == 1


def test_its_settings_are_judged_beside_a_faulty_table(tmp_path):
    ok, found = faulty(tmp_path, f"{SOUND}[scenario.odd]\nnonsense = 1\n", bom="parent\ncart\n")
    assert not ok
    assert found["row"].tolist() == [5]


def test_a_fault_in_the_folders_own_settings_is_no_scenarios(tmp_path):
    ok, found = faulty(tmp_path, f"nonsense = 1\n{SOUND}")
    assert not ok
    assert found.empty


def test_the_command_shows_it_and_keeps_nothing(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = write_network(tmp_path / "cart", '[scenario.odd]\nchange = { site = "X", cost = { times = 2 } }')
    printed = command(capsys, "check", folder)
    assert printed.status == 0
    assert "[faulty_scenario]" in printed.out
    assert list(tmp_path.iterdir()) == [folder]
