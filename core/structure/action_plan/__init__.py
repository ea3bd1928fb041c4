"""The `action-plan` kind: what to do about a deficient structure, and in what order."""
