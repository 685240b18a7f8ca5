"""A learned stand-in for limit states that are slow to call, and unbiased estimates through it."""
