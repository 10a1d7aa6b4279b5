"""The scorecard: the record of the published levels, how they held, and what to say about it."""
