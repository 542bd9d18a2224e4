"""Bayesian AVO inversion on plain arrays: a `Problem`, `solve`, and the `Posterior` that it gives."""
