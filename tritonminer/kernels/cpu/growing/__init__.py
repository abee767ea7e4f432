"""Frequent mining's own kernels: the canonical forms of many patterns, and their extensions in a database."""
