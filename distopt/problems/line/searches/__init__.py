"""The searches `auto` and `asa`. `sa` and `ga` are the general ones."""
