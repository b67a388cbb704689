"""Speed and memory, measured on loopback. `python -m benchmarks --help` lists the sections."""
