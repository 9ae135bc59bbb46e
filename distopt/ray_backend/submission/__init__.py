"""Sends a run folder that has not finished to a cluster, where `distopt attend` resumes it."""
