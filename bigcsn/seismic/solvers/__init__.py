"""The ways to solve a problem. Only `bigcsn.seismic.solve` chooses among them."""
