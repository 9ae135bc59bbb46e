"""The compiled core that `insertion` and `auto` share. `objective` is its plain twin."""
