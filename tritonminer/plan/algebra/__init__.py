"""What is true of a pattern on any graph. Nothing here knows a cost."""
