"""What follows from a network's arcs and times alone: order, usage, lead times, reviews and stock points."""
