"""What the tests have found: its kind, its drivers, and its pictures."""
