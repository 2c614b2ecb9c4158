"""Text tables and workbooks, of samples or of anything else."""
