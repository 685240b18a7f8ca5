"""Units, in metres and seconds. They are always stated, never inferred from the numbers."""

GRAVITY = 9.80665  # standard gravity, in m/s²
# The size of each unit, in m and in m/s².
LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
ACCELERATIONS = {"g": GRAVITY, **{f"{name}/s2": size for name, size in LENGTHS.items()}}
# Those that a hazard curve's levels or a spectrum may be in.
LEVEL_UNITS = {**ACCELERATIONS, "gal": LENGTHS["cm"], "%g": GRAVITY / 100, "mg": GRAVITY / 1000}
