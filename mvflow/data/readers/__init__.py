"""One module for each family of formats. Each gives an array as `mvflow.data.labelled` describes it."""
