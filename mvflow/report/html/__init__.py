"""The page that holds the report."""
