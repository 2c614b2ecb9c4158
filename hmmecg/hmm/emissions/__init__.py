"""From a frame's features to a score for each state: by a network, or by Gaussian mixtures."""
