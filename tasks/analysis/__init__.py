"""What is worked out from a finished plan: its curve, service, simulation, explanation and levers."""

from typing import Final

# Days for which a simulated lead time holds. With a draw a day, delays cancel and service looks too good.
LEAD_TIME_SPELL: Final = 30
