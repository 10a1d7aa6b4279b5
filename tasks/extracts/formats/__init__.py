"""Each kind of file as headers and cells of text."""
