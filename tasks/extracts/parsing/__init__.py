"""Cells of text as numbers, dates, identifiers, units and money."""
