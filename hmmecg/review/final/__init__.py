"""The final values, as one pure function of the program's result and the decisions.

That function is `reads.final_read`. It lays each reader's decisions over the `program` in `replay`,
and compares the reads. A changed median beat is measured in `median`, and nowhere else.
"""
