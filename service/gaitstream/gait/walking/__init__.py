"""Is this person walking, and at what pace? `detector` is the interface that each method implements."""
