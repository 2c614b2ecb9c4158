"""Fitting the Gaussian mixtures of `hughes`."""
