"""One file for each command. They import the numerics late, so that `--help` is quick."""
