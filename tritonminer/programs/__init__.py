"""What backends run: set expressions, and nests of weighted sums. The planner writes them, and kernels read them."""
