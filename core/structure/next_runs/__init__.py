"""The `next-runs` job: which runs of a solver to make next."""
