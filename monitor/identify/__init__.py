"""From samples to estimates of the dynamics, the balance and the valve. Pure: no clock, file or database."""
