"""Fitting demand history. A history is a matrix of items by periods, with NaN where demand is unknown."""
