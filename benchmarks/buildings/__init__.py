"""Random small buildings whose failure probability or annual rate is known, for population.py."""
