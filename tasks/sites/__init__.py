"""From items, sites, lanes and sources to stages and arcs."""
