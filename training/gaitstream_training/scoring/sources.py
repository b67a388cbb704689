"""What scoring must know of particular public data sets. docs/accuracy.md describes them all."""

REFERENCE = "motionsense"
"""Several trials of each gait by each person: poorer phones and the closed set are tried on it."""
MISCOUNTED = {
    ("oxford_steps", name)
    for name in ("s03_frontpocket1", "s03_armband2", "s03_backpocket1", "s02_frontpocket1")
}
"""Their foot switches missed 3 to 5% of the steps, or added stray ones."""
