"""What the rows of `bom`, `stages` and `customers` mean: the parts of step 1."""
