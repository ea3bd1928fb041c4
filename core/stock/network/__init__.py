"""The `network` kind: where a budget does most good. N1, N2, ... are the equations of docs/theory/networks.md."""
