"""Households as arrays."""
