"""Relative geologic time, here called age: cells of one age are one layer.

Ages count samples, and rise along every trace about as fast as time does.
"""
