"""Fetching England's areas from the official services."""
