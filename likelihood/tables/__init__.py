"""Numeric tables in text files, read as people really save them."""

from likelihood.tables.columns import TIME, Column
from likelihood.tables.reading import read_table
from likelihood.tables.writing import write_table

__all__ = ["TIME", "Column", "read_table", "write_table"]
