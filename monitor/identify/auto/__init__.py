"""The default method, a recursive prediction-error method. Its equations are in docs/methods/dynamics.md."""
