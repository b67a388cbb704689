"""Python client, replay, relay and simulated walker."""
