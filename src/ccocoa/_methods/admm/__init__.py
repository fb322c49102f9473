"""The alternating direction method of multipliers (Boyd et al. 2011), as a baseline."""
