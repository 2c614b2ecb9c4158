"""Review: from people's decisions to final values.

`decisions/` checks what a reader asks for, and `store` keeps it. `final/` makes the final values
from the program's result and the decisions. `folder` feeds it from a results folder, for the page,
`export/` and `labels`.
"""
