"""SQL that finds the rows of a time range in the store. It knows no panel."""
