"""Conditioning, resampling, gaps and rolling statistics."""
