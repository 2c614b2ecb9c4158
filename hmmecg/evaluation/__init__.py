"""A model against labels: `evaluate`."""
