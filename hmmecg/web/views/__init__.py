"""What the page is told.

Every field is listed by hand, so that nothing reaches a blinded reader by being added elsewhere.
"""
