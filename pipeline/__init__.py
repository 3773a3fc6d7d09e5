"""Everything that touches the network, files or the database, one module per stage."""
