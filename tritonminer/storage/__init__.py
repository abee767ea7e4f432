"""A graph in tensors: checking what callers hand over, building sorted lists, and summing them up for the planner."""
