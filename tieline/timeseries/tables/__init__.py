"""CSV files and workbooks, as people save them."""

from tieline.timeseries.tables.table import Table, read_table

__all__ = ["Table", "read_table"]
