"""Interprets plans over a bounded frontier. Torch only: the same code runs on every device."""
