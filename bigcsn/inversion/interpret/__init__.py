"""From `Assessed` to the same with facies: their probabilities in the store, and their scores."""
