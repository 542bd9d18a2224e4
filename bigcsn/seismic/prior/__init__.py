"""The skew-Gaussian prior of the rock about its background: its parameters, and its moments."""
