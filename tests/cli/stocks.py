"""A synthetic inventory, and budgets as people type them, for the tests of the command line and of the page."""

INVENTORY = """id,name,deck,area,longitude,latitude,year
A1,<b>Mill</b> Lane,3,100,-75.5,39.1,2024
A2,High Street,8,300,-75.4,39.2,2024
A3,Ford Road,6,200,-75.3,39.0,2024
A4,Old Road,twelve,200,-75.3,39.0,2024
"""
SUMS = {
    **dict.fromkeys(
        ["6000000", "6,000,000", "6e6", "6E+06", "6M", " $6 million", "6 000 000", "6_000_000", "6000k"], 6e6
    ),
    "0": 0,
    "1.1m": 1_100_000,
    "1.250bn": 1.25e9,
    "1,234.50": 1234.5,
    "6\N{NO-BREAK SPACE}000": 6000,
}
UNCLEAR_SUMS = ["", "lots", "-5", "6.000", "6.000.000", "6,5M", "60,00", "000000", "nan", "inf", "1e999", "6 apples"]
