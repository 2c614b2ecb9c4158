"""Step 5, judge: confidence, flags and reasons for review. Nothing here moves a mark."""
