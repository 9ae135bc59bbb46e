"""The only importer of Ray: start-up, the simulator pool, cache shards and run tasks."""
