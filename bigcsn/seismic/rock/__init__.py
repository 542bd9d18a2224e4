"""From facies logs, the layers and the seismic to the probability of each facies."""
