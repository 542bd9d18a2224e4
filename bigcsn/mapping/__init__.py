"""Maps of plain spatial data. Start at `model`, the contract, and `mapper`, the one path through it."""
