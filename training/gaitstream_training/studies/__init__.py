"""The comparisons of the papers, run by person on a corpus. Each module has a `run` that returns tables."""
