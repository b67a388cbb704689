"""Live streams: the socket's protocol, checkpoints, and the way of events to watchers."""
