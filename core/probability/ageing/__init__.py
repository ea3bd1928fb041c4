"""The one model of time: a structure after works and years, a year's draw, and the integral over that draw."""
