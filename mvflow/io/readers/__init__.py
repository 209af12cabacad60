"""One module for each family of formats. Each gives an array as `mvflow.io.labelled` describes it."""
