"""The setting `holidays` as events: a kind for each holiday, and one for the week before it."""

import io
from typing import Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools
from safetystock.solver.fitting.periods import Calendar
from safetystock.tasks.drivers.lines import differs_from_last
from safetystock.tasks.fetching.public_holidays import DAY_OFF, HOLIDAYS_FILE, calendars_of, listed_holidays
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.runs.run import INPUTS, Step, describe_file
from safetystock.tasks.support.errors import Fault
from safetystock.tasks.support.faults import did_you_mean
from safetystock.tasks.support.findings import Finding
from safetystock.tasks.support.wording import first_few

OTHER_SITES: Final = "*"
WEEK_BEFORE: Final = "Week before "
DAYS_AHEAD: Final = 731  # past the longest `horizon_days`


def is_holiday(rows: pd.DataFrame) -> Bools:
    return np.asarray(rows["file"] == HOLIDAYS_FILE)


def holiday_rows(
    step: Step, sites: "pd.Series[str]", sells: Bools, history: Calendar | None
) -> pd.DataFrame | None:
    """Rows of EVENT_LINES, with their texts as categories. `sites` has each stage's."""
    if not (setting := step.settings.holidays):
        return None
    if isinstance(setting, dict):
        wanted = _by_site(step, setting, sites, sells)
    else:
        wanted = pd.DataFrame({"site": [None], "calendar": [setting]}, dtype="str")
    if history is None:
        message = "The holidays are not used, as there is no demand history to learn them from."
        step.note(Finding("drivers_unused", message, "Remove the setting, or add the table `demand`."))
        return None
    rows = _as_events(_days(step))
    first, last = day_numbers(rows["from_date"]), day_numbers(rows["to_date"])
    rows = wanted.merge(rows[(last >= history.first) & (first <= step.settings.today + DAYS_AHEAD)])
    rows = rows.assign(stage=None, file=HOLIDAYS_FILE, size=1.0, uplift=np.nan, made_on=None)
    texts = ("event", "stage", "site", "file")
    rows = rows.astype(dict.fromkeys(texts, "str") | {"made_on": "datetime64[s]"})
    return rows.astype(dict.fromkeys(texts, "category"))


def _by_site(step: Step, setting: dict[str, str], sites: "pd.Series[str]", sells: Bools) -> pd.DataFrame:
    known, selling = sorted(sites.dropna().unique()), sorted(sites[sells].dropna().unique())
    for site in sorted(set(setting) - {*known, OTHER_SITES}):
        remedy = f"Choose from {first_few(list(map(repr, known)), 10)}." if known else "Name one country."
        message = "`holidays` names a site that the network does not have."
        step.refuse(Fault(message, did_you_mean(site, known) or remedy, value=site))
    calendars = {site: setting.get(site, setting.get(OTHER_SITES)) for site in selling}
    without = [repr(site) for site, calendar in calendars.items() if calendar is None]
    without += ["the stages without a site"] * sites[sells].hasnans
    if without:
        message = f"`holidays` gives no calendar to {first_few(without, 5)}."
        remedy = f'List each site, or add "{OTHER_SITES}" for all other sites.'
        step.note(Finding("no_holidays", message, remedy))
    return pd.DataFrame({"site": list(calendars), "calendar": list(calendars.values())}, dtype="str").dropna()


def _days(step: Step) -> pd.DataFrame:
    """As the run's snapshot lists them. A what-if on another run's snapshot may need other calendars."""
    path = f"{INPUTS}/{HOLIDAYS_FILE}"
    if (step.folder / path).is_file():
        days = _parsed((step.folder / path).read_text(encoding="utf-8"))
        if set(calendars_of(step.settings)) <= set(days["calendar"]):
            step.files_read[path] = describe_file(step.folder, path, len(days))
            return days.assign(row=np.arange(len(days)) + 2)
    return _parsed(listed_holidays(step.settings)).assign(row=np.nan)


def _parsed(text: str) -> pd.DataFrame:
    days = pd.read_csv(io.StringIO(text), dtype="str", keep_default_na=False)  # NA is Namibia
    return days.astype({"date": "datetime64[s]"})


def _as_events(days: pd.DataFrame) -> pd.DataFrame:
    """Days in a row under one name are one event. Countries do not share a kind, as their customs differ."""
    days = days.sort_values(["calendar", "holiday", "date"])
    unbroken = day_numbers(days["date"]) - np.arange(len(days))
    opens = differs_from_last(days["calendar"].to_numpy(), days["holiday"].to_numpy(), unbroken)
    feasts = days[opens].rename(columns={"date": "from_date"})
    feasts["to_date"] = days["date"].to_numpy()[np.roll(opens, -1)]
    feasts["event"] = feasts["holiday"] + " (" + feasts["country"] + ")"
    before = feasts[feasts["holiday"] != DAY_OFF]
    before = before.assign(
        event=WEEK_BEFORE + before["event"],
        from_date=before["from_date"] - np.timedelta64(7, "D"),
        to_date=before["from_date"] - np.timedelta64(1, "D"),
    )
    return pd.concat([feasts, before])
