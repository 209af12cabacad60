"""Projects in temporary folders, on which the tests run the real commands."""

import contextlib
import ipaddress
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import yaml

SNAKEFILE = Path(__file__).parents[2] / "workflow" / "Snakefile"
PATIENCE = 180
"""Seconds after which a command counts as hung."""
PAUSE_BEFORE_EACH_TASK = """
import time, threadpoolctl
limit = threadpoolctl.ThreadpoolController.limit
threadpoolctl.ThreadpoolController.limit = lambda *a, **k: time.sleep({pause}) or limit(*a, **k)
"""


class Command:
    """A command in a process group of its own."""

    def __init__(self, arguments, folder, **options):
        self._log = tempfile.NamedTemporaryFile()  # noqa: SIM115  lives as long as this object
        self.process = subprocess.Popen(
            [str(argument) for argument in arguments],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
            **options,
        )

    @property
    def output(self):
        return Path(self._log.name).read_text()

    def until(self, condition):
        """Wait for something to happen while the command runs."""
        deadline = time.monotonic() + PATIENCE
        while not (found := condition()):
            assert self.process.poll() is None, f"the command ended first:\n{self.output}"
            assert time.monotonic() < deadline, self.output
            time.sleep(0.1)
        return found

    def finish(self, status=0):
        assert self.process.wait(PATIENCE) == status, self.output
        assert "Traceback" not in self.output
        return self.output

    def family(self, word=""):
        """The live processes of the group, orphans included, with a word in their command lines."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(OSError, psutil.Error):
                ours = os.getpgid(process.pid) == self.process.pid and process.status() != "zombie"
                if ours and word in " ".join(process.cmdline()):
                    found.append(process)
        return found

    def listening(self):
        """The addresses on which the group accepts connections."""
        found = set()
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                sockets = process.net_connections()
                found |= {(ipaddress.ip_address(s.laddr.ip), s.laddr.port) for s in sockets if not s.raddr}
        return found

    def signal_all(self, number=signal.SIGKILL):
        if self.family():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.process.pid, number)

    def wait_until_all_are_gone(self):
        deadline = time.monotonic() + 120
        while self.family():
            assert time.monotonic() < deadline, f"left behind: {self.family()}"
            time.sleep(0.1)
        self.process.wait()


class Project:
    """A table of 40 observations in groups `control` and `treated`, and an analysis `shift` of it."""

    def __init__(self, folder):
        self.folder, self.results, self.commands = folder, folder / "results", []
        folder.mkdir(exist_ok=True)
        self.table("first.csv")
        sets = {"moved": ["f0", "f1", "f2"], "still": ["f3", "f4", "f5"], "one": ["f4"]}
        self.config = {
            "seed": 5,
            "datasets": {"first": {"path": "first.csv"}},
            "analyses": {"shift": {"group_by": "group", "sets": sets, "methods": ["energy"]}},
        }

    def table(self, name, seed=0):
        values = np.random.default_rng(seed).normal(size=(40, 6))
        values[20:, :3] += 1.5
        table = pd.DataFrame(values, columns=[f"f{i}" for i in range(6)])
        table.insert(0, "group", np.repeat(["control", "treated"], 20))
        table.insert(0, "id", [f"s{i}" for i in range(40)])
        table.to_csv(self.folder / name, index=False)
        return table

    def store(self, name):
        """The values of `first.csv` as a user's own Zarr store."""
        import xarray as xr

        table = pd.read_csv(self.folder / "first.csv", float_precision="round_trip")
        labels = {
            "sample": table["id"].to_numpy(object),
            "group": ("sample", table["group"].to_numpy(object)),
            "feature": table.columns[2:].to_numpy(object),
        }
        data = xr.Dataset({"values": (("sample", "feature"), table.iloc[:, 2:].to_numpy())}, labels)
        data.to_zarr(self.folder / name, consolidated=False)
        return self.folder / name

    def make_long(self, replicates=7_000_000, pause=0.1):
        """Many tasks, each after a pause, so that there is time to interrupt them however fast the machine."""
        self.customise(PAUSE_BEFORE_EACH_TASK.format(pause=pause))
        self.config["analyses"]["shift"] |= {"methods": ["lawley_hotelling"], "n_resamples": replicates}
        return self

    def customise(self, code):
        """Run this at the start of every Python process of the project."""
        (self.folder / "site").mkdir(exist_ok=True)
        (self.folder / "site" / "sitecustomize.py").write_text(code)

    def save(self, name="config.yaml"):
        path, text = self.folder / name, yaml.safe_dump(self.config, sort_keys=False)
        if not path.exists() or path.read_text() != text:
            path.write_text(text)
        return path

    def python(self, *arguments, env=None, **options):
        environment = os.environ | {name: str(value) for name, value in (env or {}).items()}
        search = [str(self.folder / "site"), environment.get("PYTHONPATH")]
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, search))
        self.commands.append(Command([sys.executable, *arguments], self.folder, env=environment, **options))
        return self.commands[-1]

    def start(self, *arguments, **options):
        return self.python("-m", "mvflow", "run", self.save(), "--cores", "2", *arguments, **options)

    def run(self, *arguments, status=0, **options):
        return self.start(*arguments, **options).finish(status)

    def snakemake(self, *arguments):
        options = ["--snakefile", SNAKEFILE, "--configfile", self.save(), "--cores", "2"]
        return self.python("-m", "snakemake", *options, *arguments)

    def summary(self):
        return pd.read_csv(self.results / "summary.tsv", sep="\t", float_precision="round_trip")

    def pvalues(self, dataset="first"):
        rows = self.summary().query("dataset == @dataset")
        assert set(rows["status"]) == {"ok"}
        return rows[["hypothesis", "pvalue", "pvalue_fdr", "pvalue_fwer"]].to_numpy().tolist()

    def checkpoints(self):
        return sorted(self.results.glob(".mvflow/checkpoints/*/*.task"))

    def stamps(self, under=""):
        """When each output was last written, leaving out logs and bookkeeping."""
        files = [
            path.relative_to(self.results) for path in (self.results / under).rglob("*") if path.is_file()
        ]
        return {
            path: (self.results / path).stat().st_mtime_ns
            for path in files
            if path.parts[0] not in (".mvflow", ".snakemake", "logs")
        }


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    made = []

    def make(name="project"):
        made.append(Project(tmp_path_factory.mktemp("run") / name))
        return made[-1]

    yield make
    for project in made:
        for command in project.commands:
            command.signal_all()


@pytest.fixture
def project(new_project):
    made = new_project()
    yield made
    for command in made.commands:
        command.signal_all()


@pytest.fixture(scope="session")
def uninterrupted(new_project):
    """The p-values of the long analysis, from one process that nothing disturbed."""
    reference = new_project().make_long(pause=0)
    reference.config["cluster"] = "none"
    reference.run()
    return reference.pvalues()
