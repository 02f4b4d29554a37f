"""`earlier=`: the runs of other studies and of tables, from their files to the engine."""
