"""The stock that is really there, on its way and owed."""
