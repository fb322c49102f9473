"""Noisy best responses in replicas, and merging them."""
