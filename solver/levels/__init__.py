"""The base stock that meets a stage's target, in each period, and the stock that it leaves on hand."""
