"""What the samples are worth: each tag's health, the operating state, the actuator's range, compression."""
