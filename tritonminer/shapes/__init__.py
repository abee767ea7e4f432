"""Small graphs, their symmetries and their names. Nothing here depends on a data graph."""
