"""Which beats to trust, and why not."""
