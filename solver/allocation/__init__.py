"""One search for the levels that give customers their service, at each stage or overall."""
