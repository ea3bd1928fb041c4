"""The `monitoring` kind: reliability from logger data, and where to monitor."""
