"""One module per family of tests, and the registry that names them."""
