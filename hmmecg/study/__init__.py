"""Work on many recordings: batches, review, training, evaluation and drug effects."""
