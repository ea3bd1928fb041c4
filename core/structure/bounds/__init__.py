"""The `bounds` kind: the failure probability when the inputs are imprecise."""
