"""Reads a stock's bridges, ratings and history from inventories.

`reading.read_stock` is the way in. For each file, `headers` finds the columns, `rows` gathers their text, and `records`
turns it into ratings and quantities. `id_matching` tells which rows are the same bridge. `merging` then joins the files
into one `Stock`, and `selection` applies the request's `where` and `as_of`.
"""
