"""Slow and impaired walkers: how well they are measured, by us and by mobgap."""
