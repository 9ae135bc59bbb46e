"""Search methods as resumable state machines. They know no transport and no Ray."""
