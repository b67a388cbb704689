"""Read a corpus of labelled recordings, add to it, and credit its sources."""
