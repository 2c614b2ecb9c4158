"""The duration-constrained hidden Markov model: encoding, emissions, decoding and fitting."""
