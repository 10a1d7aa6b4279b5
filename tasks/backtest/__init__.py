"""`backtest`: which dates to plan on, the policies to compare, playing them, the verdict, and the page."""

from typing import Final

DATES: Final = 8
# A plan for each night of a year. Each takes about as long as a run.
MOST_PLANS: Final = 366
