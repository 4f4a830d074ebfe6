"""What the samples are worth: the health of each tag, the operating state, the actuator's range and compression."""
