"""Large-neighbourhood search: free a region, solve it again, keep it if better."""
