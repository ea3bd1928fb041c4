"""Which works, on which bridges of a stock, under a budget for each year."""
