"""From what a file holds to seconds and Android's units, alike for every format."""
