"""A folder for each family of tests, and the registry that names them."""
