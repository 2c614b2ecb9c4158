"""The median beat: its members, their stacking, and what is measured on it."""
