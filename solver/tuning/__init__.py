"""Plans for a network in which nobody expedites, so that a shortage passes on to the customer."""
