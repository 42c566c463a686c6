"""Kronecker coordinates for random fields over region, age and time."""
