"""Synchronising a study's marks."""
