"""From results files to tables, and to a page."""
