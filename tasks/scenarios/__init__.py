"""What `compare` works out from the plan and its scenarios: the risk of doing nothing, tables and a page."""
