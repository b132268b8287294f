"""Areas and markets: the standard form, distances, adjacency and the generated region."""
