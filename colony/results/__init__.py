"""What a search gives: result files, tables and the report."""
