"""Runs whole joins depth-first in one kernel: `assembler` writes `instructions`, and `interpreter` executes them."""
