"""Score what the barometer adds. Nothing of it is fitted."""
