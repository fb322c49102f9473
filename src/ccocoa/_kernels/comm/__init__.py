"""The communicator: all that agents tell one another, and the counts of it."""
