"""Looking at runs after the event: verifying, replaying, comparing and approving them."""
