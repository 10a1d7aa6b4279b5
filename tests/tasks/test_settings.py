from datetime import date

import pytest

from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.settings_file import parse_overrides, parse_settings, read_settings_file
from safetystock.tasks.support.errors import InputError


def refusal(text, *assignments):
    with pytest.raises(InputError) as error:
        parse_settings(text.encode(), parse_overrides(assignments))
    return error.value.faults[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_read_the_same_however_they_were_saved(encoding):
    settings = parse_settings(
        'holding_rate = "25%"\r\n[stages.columns]\r\ncost = "Stück"\r\n'.encode(encoding), {}
    )
    assert settings.holding_rate == 0.25
    assert "Stück" in settings.model_dump_json()


@pytest.mark.parametrize(
    ("text", "row", "mentions"),
    [
        ("time_step = 1\nservce_level = 0.9", 2, "Did you mean service_level?"),
        ("\nservice_level = 95", 2, "less than 1"),
        ("holding_rate = 0,2", 1, "decimal point"),
        ("holding_rate = true", 1, "number"),
        ("time_step = nan", 1, "finite"),
        ("as_of = 20250630", 1, "2025-06-30"),
        ('pooling = "all"', 1, "'independent'"),
        ('[demand]\nfile = "a.csv"\nholding_rate = 0.3', 3, "above the first [section]"),
        ('[demand]\ndate_fromat = "%d"', 2, "date_format"),
        ("service_level = 0.9\nfill_rate = 0.9", None, "Only one"),
    ],
)
def test_a_wrong_setting_is_named_with_its_line(text, row, mentions):
    fault = refusal(text)
    assert (fault.file, fault.row) == ("safetystock.toml", row)
    assert mentions in str(fault)


def test_overrides_are_typed_and_replace_the_other_kind_of_target():
    overrides = parse_overrides(["service_level=99%", "as_of=2025-01-31", "pooling=none", "demand.decimal=,"])
    settings = parse_settings(b"safety_factor = 1.64", overrides)
    assert (settings.service_level, settings.safety_factor) == (0.99, None)
    assert (settings.as_of, settings.pooling) == (date(2025, 1, 31), "none")
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


@pytest.mark.parametrize("assignment", ["time_step", "time_step=0", "timestep=1", "time_step.x=1"])
def test_a_wrong_override_is_blamed_on_the_flag(assignment):
    assert refusal("time_step = 1", assignment).file == "--set"


def test_a_settings_file_that_notepad_renamed_is_still_found(tmp_path):
    (tmp_path / "SafetyStock.toml.txt").write_text("time_step = 7")
    assert read_settings_file(tmp_path, None) == b"time_step = 7"
