"""What a user can set: the rules of a market, its parameters, and the figures that a baseline follows."""
