"""Seismic inversion, from files to files. `pipeline.py` shows the whole way."""
