"""The one simulator: drawn or real days, the ordering policy, and the flow of goods that follows from it."""
