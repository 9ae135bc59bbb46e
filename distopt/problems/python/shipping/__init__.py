"""Takes a user's code to the workers, and finds all that its scores depend on."""
