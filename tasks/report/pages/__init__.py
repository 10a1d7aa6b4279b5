"""The HTML pages: each is one file that loads nothing, and all their tables are `Listing`s."""
