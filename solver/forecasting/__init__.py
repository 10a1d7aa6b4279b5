"""The adaptive model of demand: a forecast, and how wrong it has been, learnt across similar series."""
