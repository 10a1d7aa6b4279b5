"""From the stock that is really there to the orders that follow: one step of the simulator's policy."""
