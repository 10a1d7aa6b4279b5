"""From levels to the optimiser's cost tables, and from its service times to a priced plan."""
