"""The supply of homes, and the prices that answer to demand for them."""
