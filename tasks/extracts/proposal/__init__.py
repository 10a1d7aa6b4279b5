"""The mapping that `init` proposes: guessed from the headers, then tried on the cells."""
