"""What is measured from marks."""
