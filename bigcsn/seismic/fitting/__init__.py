"""Estimating the prior and the noise from a survey."""
