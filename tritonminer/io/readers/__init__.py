"""One module for each format, or family of formats. Each says how well a file fits it, and reads it."""
