"""From `Modelled` to `Sampled`: a store of draws and their statistics."""
