from mvflow.io.spec import DatasetSpec as DatasetSpec
