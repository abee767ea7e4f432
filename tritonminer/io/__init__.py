"""One reader for each format, and detection. Readers return arrays; `tritonminer.loading` makes graphs of them."""
