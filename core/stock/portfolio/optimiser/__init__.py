"""Prices split a stock into a dynamic programme for each bridge, give a bound, and guide a policy."""
