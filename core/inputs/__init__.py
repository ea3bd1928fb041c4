"""Readers of the files that people give: requests, tables, logger records, inventories and maps."""
