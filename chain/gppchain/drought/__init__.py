"""Drought early warning from the daily products. docs/drought.md gives the method."""
