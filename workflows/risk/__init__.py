"""A first-passage study with [hazard]: annual rates, in the place of a probability for one shaking.

`setting` prepares the study. `linear`, `yielding` and `records` find its rates, `findings` words
them, and `sizing` designs for them.
"""
