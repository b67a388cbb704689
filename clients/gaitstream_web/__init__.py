"""The page and its JavaScript client."""
