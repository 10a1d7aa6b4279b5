"""Events, prices and holidays: from their rows to the lines of each stage."""
