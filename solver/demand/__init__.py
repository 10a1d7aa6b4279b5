"""The demand on each stage over any window of days, as a distribution."""
