"""Which works to do, on which bridges of a stock, with the funds of each year.

`analysis` runs the job. `formulation` and `problems` turn the request into the terms of the `optimiser`, and the other
modules turn its solution into a programme with figures and reasons. A bridge's *place* is its number in the order of
the optimiser's blocks, which is not the order of the stock.
"""
