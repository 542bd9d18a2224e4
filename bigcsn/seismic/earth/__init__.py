"""Realizations that are earths: facies, porosity, fluid, elastic values and depth, drawn together."""
