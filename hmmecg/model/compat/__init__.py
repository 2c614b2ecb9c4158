"""What only older model files need, behind the same interfaces as today's parts."""
