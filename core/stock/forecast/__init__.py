"""How the condition ratings of a stock of bridges will fall."""
