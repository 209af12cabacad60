from mvflow.io.ingest import open_dataset as open_dataset
