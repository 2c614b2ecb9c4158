"""Fitting models to labelled recordings."""
