"""The `lifecycle` kind: one bridge over time, and the works that keep it admissible."""
