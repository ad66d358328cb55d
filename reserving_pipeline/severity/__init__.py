"""The claim cost study."""
