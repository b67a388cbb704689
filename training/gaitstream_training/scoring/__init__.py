"""What every evaluation and study shares: runs of the engine, intervals, tables and plots."""
