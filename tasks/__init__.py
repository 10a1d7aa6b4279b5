"""The seven steps, one module each, and what they share."""
