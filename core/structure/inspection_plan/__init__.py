"""When to inspect an ageing structure, by which method, and when to repair it.

The problem is a partially observable Markov decision process (POMDP; Morato et al., 2022). Its hidden state is the
structure's lasting variables, and a belief is a weight for each point of one sample of them. See
docs/theory/inspection.md.

Read in this order: `transitions` (the observable states), `sampling` and `tables` (the points and their chances),
`policy` (policy graphs and their costs), `value_iteration`, and `search`. `threshold_search` adds a limit on the yearly
failure probability.
"""
