"""`analyze`: a recording in pieces, the methods by name, and the judging that they share."""
