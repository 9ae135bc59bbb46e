"""One module for each command. `distopt` re-exports what is public."""
