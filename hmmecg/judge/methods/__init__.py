"""Each method's own rules for what to trust."""
