"""Residential dynamics."""
