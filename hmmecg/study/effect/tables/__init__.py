"""From a trial's tables to one row of values per ECG."""
