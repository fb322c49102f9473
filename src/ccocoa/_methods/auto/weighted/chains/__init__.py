"""Annealing of a component with sums, in which a move may draw partners after it."""
