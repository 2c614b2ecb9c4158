"""SCP-ECG (EN 1064), up to version 2."""
