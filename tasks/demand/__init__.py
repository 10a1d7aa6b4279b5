"""The parts of step 3: from demand lines and typed figures to each stage's demand a day."""
