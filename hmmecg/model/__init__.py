"""A trained model: its parts for each step, and its file."""
