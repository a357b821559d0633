"""`cellwatch load`: the results topic in, ClickHouse out."""
