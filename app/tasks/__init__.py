"""Each kind of computation: its cost, how it splits and how its parts combine."""
