"""From estimates to changes, repairs and crossing dates. Pure: no clock, file or database."""
