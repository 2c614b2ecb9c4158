"""What the reader is shown and told."""
