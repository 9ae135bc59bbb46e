"""The compiled parts of the searches and of the proof."""
