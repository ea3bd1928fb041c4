"""The analyses: a typed request in, a typed result out."""
