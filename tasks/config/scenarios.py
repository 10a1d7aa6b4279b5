"""[scenario.NAME]: settings and changes that only `compare` reads."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, Final

from safetystock.tasks.config.change_options import Change
from safetystock.tasks.config.settings_file import (
    SCENARIOS,
    SettingsText,
    nearest_names,
)
from safetystock.tasks.extracts.mapping.options import as_list
from safetystock.tasks.support.errors import Fault, InputError

# What the folder as it stands is called, beside its scenarios.
PLAN_NAME: Final = "plan"
MOST_SCENARIOS: Final = 100
_EXAMPLE: Final = 'Write [scenario.late], and under it change = { site = "DC", lead_time = { plus = 14 } }.'


@dataclass(frozen=True)
class Scenario:
    """`stated` are its settings as they were written, and `overrides` what a run is given for them."""

    name: str
    stated: dict[str, Any]
    changes: tuple[Change, ...]
    overrides: dict[str, Any]


def read_scenarios(file: SettingsText, overrides: Mapping[str, Any], names: Sequence[str]) -> list[Scenario]:
    """Those that are named, or else all. Each comes on top of the settings and the `overrides`."""
    values = file.values(overrides)
    file.settings(overrides)  # its faults are no scenario's
    defined = values.get(SCENARIOS, {})
    if not isinstance(defined, dict) or not defined:
        raise InputError(Fault("The settings have no scenario.", _EXAMPLE, file.name))
    chosen = list(dict.fromkeys(names or defined))
    if len(chosen) > MOST_SCENARIOS:
        message = f"There are {len(chosen):,} scenarios, and the limit is {MOST_SCENARIOS}."
        raise InputError(Fault(message, "Name those to compare.", file.name))
    scenarios: list[Scenario] = []
    faults: list[Fault] = []
    for name in chosen:
        try:
            scenarios.append(_scenario(file, values, name))
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(faults)
    return scenarios


def _scenario(file: SettingsText, values: dict[str, Any], name: str) -> Scenario:
    if name not in (defined := values[SCENARIOS]):
        raise InputError(
            Fault("There is no such scenario.", nearest_names(name, defined), file.name, value=name)
        )
    stated = defined[name]
    place = file.name, file.line_of([SCENARIOS, name])
    if not isinstance(stated, dict) or not stated:
        raise InputError(Fault("This scenario changes nothing.", _EXAMPLE, *place, value=name))
    if name == PLAN_NAME or not name.strip():
        raise InputError(Fault("A scenario cannot have this name.", "Rename it.", *place, value=name))
    overrides = {key: _merged(values.get(key), value) for key, value in stated.items()}
    if "change" in stated:
        overrides["change"] = [*as_list(values.get("change", [])), *as_list(stated["change"])]
    settings = file.validated(deepcopy(values), overrides, within=[SCENARIOS, name])
    if SCENARIOS in stated:
        raise InputError(Fault("A scenario cannot have scenarios.", "Give each a name of its own.", *place))
    own = {key: value for key, value in stated.items() if key != "change"}
    return Scenario(name, own, settings.change, overrides)


def _merged(usual: Any, own: Any) -> Any:
    """A section keeps the keys that the scenario does not set. Each of a table's sources gets those."""
    if isinstance(own, dict) and isinstance(usual, dict):
        return usual | {key: _merged(usual.get(key), value) for key, value in own.items()}
    if isinstance(own, dict) and isinstance(usual, list) and usual and isinstance(usual[0], dict):
        return [_merged(each, own) for each in usual]
    return own
