"""Every field, input table, artifact and finding code, each defined once."""
