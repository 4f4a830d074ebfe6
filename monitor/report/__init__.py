"""What is said and drawn, for the terminal, the mail and the pages alike."""
