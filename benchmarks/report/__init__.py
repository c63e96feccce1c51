"""Everything that is derived from the stored cells: CSV files, tables, figures and the page."""
