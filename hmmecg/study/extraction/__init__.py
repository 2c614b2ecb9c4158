"""Strips from Holters, at the times that a trial planned."""
