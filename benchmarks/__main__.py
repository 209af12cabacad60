"""Run the speed benchmarks one after another: all of them, or those named. Keep the machine otherwise idle."""

import os
import platform
import subprocess
import sys

from mvflow.errors import nearest

SECTIONS = (
    "gene_sets",
    "large_test",
    "growth",
    "whole_runs",
    "papers",
    "ingest",
    "scaling",
    "cohorts",
    "models",
    "enrichment",
    "diseases",
    "monitoring",
)
ONE_CORE = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)

if __name__ == "__main__":
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    for name in sys.argv[1:] or SECTIONS:
        if name not in SECTIONS:
            sys.exit(f"There is no benchmark '{name}'. {nearest(name, SECTIONS)}")
        print(f"\n## {name}\n", flush=True)
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=os.environ | ONE_CORE, check=True)
