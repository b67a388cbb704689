"""Whole recordings: spooled to disk, and worked on in helper processes."""
