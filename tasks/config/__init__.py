"""safetystock.toml: the settings, reading them, and a first proposal."""
