"""Step 4, measure: final marks, intervals, the median beat and the summary's values."""
