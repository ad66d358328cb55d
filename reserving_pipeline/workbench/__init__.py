"""The workbench: a local web app that tries selections with the booking code of the close."""
