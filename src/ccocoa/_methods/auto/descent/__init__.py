"""Going downhill to a local minimum."""
