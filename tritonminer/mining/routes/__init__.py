"""A class for each way to answer a request. `choose.py` says which are tried, and in what order."""
