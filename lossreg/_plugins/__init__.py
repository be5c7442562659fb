"""The plugin surface: the hooks, the data that they exchange, and the registry."""
