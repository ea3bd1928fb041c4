"""Works on rated bridges, and their default prices."""
