"""From a `Job` to `Modelled`: the prior and the noise."""
