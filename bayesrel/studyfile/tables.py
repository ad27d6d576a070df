"""Old names, until every module imports them from `bayesrel.text`."""

from bayesrel.text.tables import Table, csv_text, read_table

__all__ = ["Table", "csv_text", "read_table"]
