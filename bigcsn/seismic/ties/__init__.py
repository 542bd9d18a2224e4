"""The well tie: each well's shift and stretch, the stacks' wavelets, and the noise that is left."""
