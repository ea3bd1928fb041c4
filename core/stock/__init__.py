"""A stock of bridges: its inventory, its ratings and how they fall."""
