"""The kernels for events in time."""
