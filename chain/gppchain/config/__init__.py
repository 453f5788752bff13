"""chain.yaml: read, checked and matched with the installed plugins before any work."""
