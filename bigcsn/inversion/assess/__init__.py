"""How far to trust a solved problem: its scores, its verdicts and its summary."""
