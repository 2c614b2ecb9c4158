"""Step 1, prepare: from a source to conditioned traces, a piece at a time."""
