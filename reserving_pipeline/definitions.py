"""What workspace.yaml loads."""
