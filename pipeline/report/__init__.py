"""The offline HTML report, and its figures as PNG or SVG."""
