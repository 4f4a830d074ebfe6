"""The compiled loops of the default method. Their equations are in docs/methods/dynamics.md."""
