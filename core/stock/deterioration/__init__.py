"""How condition ratings fall: the Markov model, its fit to a history, and its defaults."""
