"""The two classical baselines. Neither uses the HMM."""
