"""The Parquet files that pass between the steps: their definitions, and the one writer and reader."""
