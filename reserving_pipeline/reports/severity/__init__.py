"""The claim cost study's report."""
