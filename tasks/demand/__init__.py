"""The parts of step 3: from demand lines and stated figures to each stage's demand a day."""
