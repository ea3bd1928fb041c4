"""Reads text tables and workbooks as people save them.

`table.open_tables` gives any file as rows of text. `records.read_records` reads a small table of named columns from
those rows, and `layout.find_layout` finds where a logger's data begin. The other modules serve these three, and the
readers of inventories and logger records.
"""
