"""`solve`: its inputs, their checks and its result."""
