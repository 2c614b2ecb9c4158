"""Formats that hold a table of samples. `io.tables` does the work that they share."""
