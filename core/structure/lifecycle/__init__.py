"""The `lifecycle` kind: one bridge over time, and the works that keep it admissible.

`state_risk` and `sampled` give the failure probability of any state of the bridge. `states` finds the states that works
can reach, by dynamic programming, and `strategies` lists the best paths through them. Under a threshold on the annual
or cumulative pf, `histories` takes the place of `states`. See docs/theory/lifecycle.md.
"""
