"""Decisions, their store, the final values, and their export."""
