"""The background: the low frequencies that seismic lacks, and the error in them."""
