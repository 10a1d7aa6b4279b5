"""Published levels against the demand that came since, and what chance alone explains."""
