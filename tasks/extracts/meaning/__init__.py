"""What the columns that are not read may mean. The words are in vocabulary.toml."""
