"""The graphs that users hand over as files, lists or batches."""
