"""A result as one self-contained HTML file, and as a notebook shows it."""

from bayesrel.report.page import notebook_html, write

__all__ = ["notebook_html", "write"]
