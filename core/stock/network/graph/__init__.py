"""The roads as a graph of elements that can fail, and its series-parallel reduction."""
