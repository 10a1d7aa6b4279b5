"""The three lists: what to order, what will run out, and what there is too much of."""
