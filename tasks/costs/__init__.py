"""What the rows of `receipts` and `lead_times` mean: the parts of step 2."""
