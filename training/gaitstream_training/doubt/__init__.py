"""Whether the engine is unsure when it should be: its ranges, and its warning of uncounted motion."""
