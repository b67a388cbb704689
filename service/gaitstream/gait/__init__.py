"""The engine: samples in, events out, with no I/O and no wall clock."""
