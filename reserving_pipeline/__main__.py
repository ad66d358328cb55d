"""`python -m reserving_pipeline` is the `reserving` command."""

from reserving_pipeline.cli.main import main

main()
