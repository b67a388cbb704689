"""What every fit shares: the window sampler, variation, the training loop, export and bundles."""
