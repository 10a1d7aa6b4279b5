"""The files and tables of [[export]]: their rows, which of those are held back, and when they are sent."""
