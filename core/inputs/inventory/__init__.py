"""Reads a stock's bridges, ratings and history from inventories."""
