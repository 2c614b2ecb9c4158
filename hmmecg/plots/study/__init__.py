"""The plots of a trial's report."""
