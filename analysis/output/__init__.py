"""Figures, tables, the report and the terminal's summary."""
