"""JSON of any length, and the samples JSON."""
