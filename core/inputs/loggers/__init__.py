"""Reads one channel of a logger's record.

`readings.read_channel` is the way in. `channels` finds the column, and `roles` the clock and the sensors' labels.
`values` parses the file block by block, across the headers that `joins` finds. `series` then refuses mixed sensors and
leaves out rows that come twice.
"""
