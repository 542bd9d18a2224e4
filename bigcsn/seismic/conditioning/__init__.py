"""Conditioning the stacks: their faults, time shifts, gains and noise levels, found with no wells."""
