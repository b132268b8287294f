"""Searching for the best use of a budget."""
