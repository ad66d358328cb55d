"""Users' files to typed tables and a Book."""
