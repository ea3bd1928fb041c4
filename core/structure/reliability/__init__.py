"""The `reliability` kind: how likely a structure is to fail."""
