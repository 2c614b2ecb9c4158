"""`analyze`: the steps in order, and the methods by name."""
