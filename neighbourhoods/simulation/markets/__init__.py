"""A market as the simulator needs it, checked against the behaviour. No year changes any of this."""
