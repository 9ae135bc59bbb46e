"""`auto` and `asa`, and what they are made of. `sa` and `ga` are the general ones."""
