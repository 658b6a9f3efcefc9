"""Everything that is learned: networks, training recipes and the shipped weights."""
