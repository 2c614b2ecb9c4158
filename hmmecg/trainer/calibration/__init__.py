"""Fitting the likelihoods, the confidences and the intervals."""
