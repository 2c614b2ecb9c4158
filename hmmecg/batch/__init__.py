"""Many recordings: finding them, running them, and the results folder."""
