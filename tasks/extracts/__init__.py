"""The one reader that all input tables share: files as they were exported in, typed rows out."""
