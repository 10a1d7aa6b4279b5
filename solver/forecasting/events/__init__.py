"""What events and prices do to demand: a factor on each day, by which any forecast is multiplied."""
