"""When to inspect an ageing structure, by which method, and when to repair it."""
