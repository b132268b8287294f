"""What is kept of a year, with no knowledge of any policy's aims."""
