"""What several formats state alike: times, lead codes, strips and a device's measurements."""
