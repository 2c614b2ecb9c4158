"""A whole trial: a drug's effect, and synchronised marks."""
