"""The network service: sockets, routes, access and metrics."""
