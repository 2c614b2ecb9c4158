"""Steps 2 and 3, encode and decode: from traces to wavelet features, states and marks."""
