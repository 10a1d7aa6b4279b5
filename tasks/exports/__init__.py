"""The files of [[export]]: which rows they have, which of those are held back, and their text."""
