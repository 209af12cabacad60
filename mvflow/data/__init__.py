"""Import paths of release 0.1. The code is in `mvflow.io`."""
