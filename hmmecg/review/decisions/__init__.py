"""What a reader may decide, and the values that a decision stores."""
