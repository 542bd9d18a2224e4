"""A transformed Gaussian field, observed at any points: exactly, or between limits."""
