"""Everything that touches the network, files or the database, one module per stage.

Only `pipeline.export.load_results` and `pipeline.errors.SonicError` are public. The other names
serve the commands and flows, and may change.
"""
