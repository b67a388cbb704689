"""When is each step? `detector` is the interface that each method implements."""
