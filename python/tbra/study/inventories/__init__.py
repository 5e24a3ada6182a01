"""Whole inventories, ours and those of other protocols, on the same simulated tags."""
