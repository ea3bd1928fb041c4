"""The `network` kind: which bridges get which intervention under a budget."""
