"""Maps of plain spatial data, from files to files."""
