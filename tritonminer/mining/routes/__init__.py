"""The ways to answer a query. `choose.py` says which are tried, and in what order."""
