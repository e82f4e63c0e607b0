"""The parts of the study `last_iterate`."""
