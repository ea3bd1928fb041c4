"""The optimiser of a portfolio: a Lagrangian relaxation of a weakly coupled Markov decision process.

Only the funds and the targets join the bridges. With a price on each of those constraints, every bridge is a small
dynamic programme of its own. Their values give a lower bound, and guide a policy that is then simulated.

- `model`, `states`, `blocks` and `tables` describe each bridge's decision process, and `sizing` limits its size.
- `problem` and `funding` hold the objective and the constraints.
- `induction`, `layers` and `terminal_values` solve the bridges at given prices (S5).
- `master` and `pricing` find the prices with the best bound (S6).
- `policy`, `knapsack`, `ledger` and `tracking` choose a year's works (S7), and `simulation` scores them (S8).
- `solver` runs those steps. `fixed_years` and `least_budget` build on its solution.

A *pool* is a set of funds that may all pay for some work. Arrays by bridge are in the order of the blocks, unless they
say "bridges of the stock". A "row of area" gives each bridge's deck area in one group whose shares are followed.
"""
