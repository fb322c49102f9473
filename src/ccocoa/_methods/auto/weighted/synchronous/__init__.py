"""Sums with discrete variables, in rounds that real agents can keep to."""
