"""Numeric tables in text files, read as people really save them."""

from likelihood.files.tables.columns import TIME, Column
from likelihood.files.tables.reading import read_table
from likelihood.files.tables.writing import write_table

__all__ = ["TIME", "Column", "read_table", "write_table"]
