"""Working on a large network a part at a time, so that all cores help and memory stays small."""
