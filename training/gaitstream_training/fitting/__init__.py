"""What every fit shares: varied windows, the training loop, export and bundles."""
