"""The HMM itself, for any cyclic signal, and the HMM behind an analysis."""
