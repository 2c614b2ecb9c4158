"""Beat-to-beat QT by template matching, after Hasan and others (2013)."""
