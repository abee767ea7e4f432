"""Pictures of patterns. All but `layout` need matplotlib, the extra `plot`, and so are imported late."""
