"""`train`, `evaluate`, and their labels."""
