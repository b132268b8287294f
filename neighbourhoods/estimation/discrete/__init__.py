"""Discrete choice on long tables: one likelihood, one optimiser and one result for every model."""
