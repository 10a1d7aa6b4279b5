"""Which of a file's columns and rows make up a table."""
