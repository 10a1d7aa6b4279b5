"""Step 3 checks and stores events, prices and holidays, and hands each part its lines."""

from dataclasses import dataclass

import pandas as pd

from safetystock.solver.arrays import Bools, Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.drivers import Drivers
from safetystock.tasks.drivers.checks import event_rows, price_rows
from safetystock.tasks.drivers.holiday_events import holiday_rows, is_holiday
from safetystock.tasks.drivers.lines import EventRows, PriceRows, as_drivers, kinds_of
from safetystock.tasks.drivers.scopes import places_of
from safetystock.tasks.extracts.pieces import joined
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.drivers import EVENT_LINES, PRICE_LINES
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import about_rows


@dataclass(frozen=True)
class DriverRows:
    step: Step
    places: pd.DataFrame
    events: EventRows
    prices: PriceRows

    def of_part(self, stages: Ints) -> Drivers | None:
        """`stages` are rows of the master. What shows only stage by stage is reported here."""
        if self.events.rows.empty and self.prices.rows.empty:
            return None
        places = self.places.iloc[stages]
        events, overlapping = self.events.at(places)
        prices, overruled, mixed = self.prices.at(places)
        self._note_overlapping(self.events.rows.iloc[overlapping])
        self._note_overruled(self.prices.rows.iloc[overruled])
        message = "The stage's price before this one is in another currency."
        remedy = "Give its prices in one, or set `currency` and [exchange_rates]."
        self.step.refuse(faults_at(self.prices.rows.iloc[mixed], message, remedy, "currency"))
        return as_drivers(self.events.kinds, events, prices, places)

    def _note_overlapping(self, rows: pd.DataFrame) -> None:
        message = (
            "Events of one kind overlap at a stage. Each day counts once, with the size and uplift of the "
            "most specific row, and then of the latest."
        )
        remedy = "Correct their dates. If both are to count, make them two kinds."
        rows = rows[~is_holiday(rows)]
        self.step.note(
            about_rows(rows, "overlapping_events", message, remedy, stage_column=None, set_aside=False)
        )

    def _note_overruled(self, rows: pd.DataFrame) -> None:
        message = "The price does not hold at the sites or customers that have had one of their own by then."
        self.step.note(about_rows(rows, "own_price", message, stage_column=None, set_aside=False))


def collect_drivers(step: Step, master: pd.DataFrame, sells: Bools, history: Calendar | None) -> DriverRows:
    """Writes `event_lines` and `price_lines`. `sells` marks the stages that have demand of their own."""
    places, today = places_of(master), step.settings.today
    events = event_rows(step, places, sells, min(history.first, today) if history else today)
    events = events[EVENT_LINES.column_names]
    if (holidays := holiday_rows(step, places["site"], sells, history)) is not None:
        events = joined([events, holidays[events.columns]])
    prices = price_rows(step, places, sells)[PRICE_LINES.column_names]
    step.write(EVENT_LINES, events)
    step.write(PRICE_LINES, prices)
    return DriverRows(step, places, EventRows(events, kinds_of(events)), PriceRows(prices))
