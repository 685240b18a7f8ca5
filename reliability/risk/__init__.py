"""Annual rates of failure: a fragility integrated against a hazard curve.

Each motion is scaled until its own measure equals a level. `capacities` serves models whose failing
level is known for each motion, `uncertain` those with variables, and `ladder` and `guided` those
that yield. `ida` finds the failing levels of records.
"""
