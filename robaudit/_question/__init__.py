"""What the options ask of the data. An audit answers it, and verification checks the answer."""
