"""What lasts on disk: the run folder, checkpoints and the evaluation cache."""
