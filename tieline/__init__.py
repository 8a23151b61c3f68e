"""Robust planning, control and fair settlement for one or several microgrids."""
