"""Weighs the ways to read a table against a bounded sample of it: its header, its endpoint columns, its sides."""
