"""What a task does: advance islands for about a second. It knows no Ray."""
