"""The automatic method: CSSNMF with every choice made from the data. See docs/automatic.md."""
