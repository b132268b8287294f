"""Scenarios, policies, the replicate runner and its results."""
