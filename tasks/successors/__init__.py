"""Which stage takes over, or borrows, the demand of which: `successors`, and the column `like`."""
