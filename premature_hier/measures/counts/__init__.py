"""Counts of deaths: choosing them, pooling their people and causes, and tabulating them."""
