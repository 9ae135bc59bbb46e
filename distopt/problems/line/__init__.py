"""The stop order and headway of one bus line, scored in SUMO."""
