"""From `Inputs` to a `Job`: what a run will cost, and the folder that it goes to."""
