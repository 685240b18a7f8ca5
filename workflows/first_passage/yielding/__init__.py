"""First passage of a model that yields, with the model in the loop.

`model` runs it, and `beginning` takes it to its limits and chooses its step. `sampling` gives the
probability, `gradient` its sensitivities, and `sizing` a stand-in for the design loop. `telm` is
the first-order alternative to those three.
"""
