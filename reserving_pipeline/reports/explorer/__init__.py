"""The treaty explorer, a local web app. It needs the `explorer` extra."""
