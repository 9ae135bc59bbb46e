"""The words that every other package shares: errors, evaluations, settings, layouts."""
