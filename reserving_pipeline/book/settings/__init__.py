"""The project file's schema, one module per topic."""
