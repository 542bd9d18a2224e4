"""From `Sampled` to `Assessed`: how far to trust the result."""
