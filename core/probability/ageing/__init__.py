"""The one model of time: a structure after works and years, a year's draw, and the integral over that draw.

Start at `timeline.Timeline`, the structure in any year, and `annual`, its chance of failing in a year.
docs/theory/time.md has the equations whose tags begin with T. These words are used throughout:

- A *lasting* variable keeps one value for life. A *yearly* one is drawn afresh each year, and that value is a *draw*.
- A *term* is one operation of the formulas that vary from year to year, by its index in a `YearModel`.
- A *column* is a number that is given for each year, such as `t` or a reading.
- A *score* is the standard normal value that has the same probability as a variable's value.
- A *line* is a yearly variable whose integral, given the other yearly variables, has one dimension.
"""
