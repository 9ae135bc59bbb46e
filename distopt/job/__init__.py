"""The job file: its schema, overrides and the runs it makes."""
