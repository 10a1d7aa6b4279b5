"""From rows of the extracts to stages, arcs, costs and lead times."""
