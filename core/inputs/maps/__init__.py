"""Road maps: reading them, placing an inventory's bridges on them, and reducing them to a network."""
