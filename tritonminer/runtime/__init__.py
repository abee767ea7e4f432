"""The surroundings of a call: limits and free memory, how advice is worded, and `torch.compile`."""
