"""Score a bundle on the test split of a corpus, through the engine that is served."""
