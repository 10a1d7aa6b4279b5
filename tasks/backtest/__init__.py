"""`backtest`: which dates to plan on, the policies to compare, playing them, and the page."""

from typing import Final

DATES: Final = 8
