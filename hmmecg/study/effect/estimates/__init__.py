"""The statistics: by time, by concentration, and the checks on both."""
