"""What the reports of all kinds use: charts, maps, units, rows of CSV tables and typesetting."""
