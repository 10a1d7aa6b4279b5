"""The Parquet tables that the steps write."""
