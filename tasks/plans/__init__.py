"""The plan that step 6 chose, priced again by the solver: whole, or part by part."""
