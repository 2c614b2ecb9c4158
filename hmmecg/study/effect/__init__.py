"""A drug's effect on the intervals."""
