"""Units, tables, instrument files and atomic writes."""
