"""The default: CSSNMF with every choice made from the data. docs/default.md explains it."""
