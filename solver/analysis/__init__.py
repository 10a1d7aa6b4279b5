"""Questions about a finished plan, each answered by solving a changed network."""
