"""The largest problems that the model takes on. Anything past them is refused before it fills memory."""

from typing import Final

# The longest path of lead times, in days and in steps of the grid. The search takes time in
# proportion to the square of the steps.
MAX_PATH_DAYS: Final = 36_500
MAX_PATH_STEPS: Final = 30_000

# Entries in all cost tables together, at 8 bytes each.
MAX_TABLE_ENTRIES: Final = 100_000_000

# Pairs of a stage and a product that it goes into, at 12 bytes each.
MAX_USAGE_ENTRIES: Final = 30_000_000

# Histories times their days, at 8 bytes each: of products, and again of the parts that they share.
MAX_STAGE_DAYS: Final = 100_000_000

# Levels that have no closed form: the entries of the cost tables, times the demands that each one adds up.
MAX_LEVELS_SEARCHED: Final = 100_000_000

# Stages with a lot or a review period, one behind another.
MAX_BATCHING_DEPTH: Final = 200
