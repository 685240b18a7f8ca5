"""First passage of a model that yields, with the model in the loop.

`model` runs it, `beginning` takes it to its limits, and `step` chooses its step there. `sampling`
gives the probability, `gradient` its sensitivities, and `sizing` a stand-in for the design loop.
`telm` is the first-order alternative to those three.
"""
