"""From labels to a model: `train`. The shipped models' recipes are in the top-level training/."""
