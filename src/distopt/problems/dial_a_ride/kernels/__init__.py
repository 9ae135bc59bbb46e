"""The compiled core that `insertion` and `auto` share. `scoring` is its plain twin."""
