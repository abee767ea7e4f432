"""Sharing a query among the processes of a torch.distributed group, and mining a graph part by part."""
