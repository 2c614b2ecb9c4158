"""A whole trial: strips from its Holters, a drug's effect, and synchronised marks."""
