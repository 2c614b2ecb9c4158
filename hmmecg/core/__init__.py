"""Data types, errors, files and progress."""
