"""The configuration file: reading it, and its one validated model. Nothing heavy is imported here."""
