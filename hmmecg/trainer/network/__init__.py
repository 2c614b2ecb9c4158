"""The emission network in PyTorch, and its descent."""
