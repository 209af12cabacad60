"""The program of a worker."""

import sys

from mvflow.pipeline.workers import serve

if __name__ == "__main__":
    serve(*sys.argv[1:])
