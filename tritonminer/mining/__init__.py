"""The public queries."""
