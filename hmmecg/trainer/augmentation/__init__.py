"""Variations of the labelled beats, to train on."""
