"""A run across hosts that are network namespaces, joined to each other and to nothing else. Needs root."""

import contextlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
import uuid

import pandas as pd
import pytest

pytestmark = pytest.mark.hosts

NODES = ("node1", "node2", "node3", "node4", "spare")
NOTICED_WITHIN = 120
"""Seconds from the cut to the end of the run. Dask by itself gives a silent worker five minutes."""
HOLD_THE_THIRD_TASK = """
import itertools, os, pathlib, time, threadpoolctl
def hold(*given, tasks=itertools.count(1), limit=threadpoolctl.ThreadpoolController.limit, **named):
    if next(tasks) == 3:
        pathlib.Path(os.environ["NODE"] + ".holding").touch()
        while not os.path.exists("go"):
            time.sleep(0.1)
    return limit(*given, **named)
if "NODE" in os.environ:
    threadpoolctl.ThreadpoolController.limit = hold
"""
SBATCH = """#!/bin/sh
# Each of four nodes takes one job, and the spare one any more. The last of the four has its own disk for checkpoints.
for NODE in node1 node2 node3 node4 spare; do mkdir $NODE.taken 2>/dev/null && break; done
export NODE
[ $NODE != node4 ] || echo 'mount -t tmpfs own results/.mvflow/checkpoints || exit' >job$$.sh
cat "$1" >>job$$.sh
mkdir -p results/.mvflow/checkpoints
setsid {ip} netns exec {prefix}$NODE sh job$$.sh </dev/null >/dev/null 2>&1 &
echo $!
"""
EXECUTE = "import os, sys; os.execv(sys.argv[1], sys.argv[1:])"


class Network:
    """Hosts on one switch, each with an interface `eth0`."""

    def __init__(self):
        self.program = shutil.which("ip", path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
        self.prefix, self.made = f"mvflow-{uuid.uuid4().hex[:8]}-", []

    def ip(self, words):
        return subprocess.run(
            [self.program, *words.split()], check=True, capture_output=True, text=True
        ).stdout

    def on(self, host, words):
        return self.ip(f"-n {self.prefix}{host} {words}")

    def build(self, hosts):
        for host in ("switch", *hosts):
            self.ip(f"netns add {self.prefix}{host}")
            self.made.append(host)
            self.on(host, "link set lo up")
        self.on("switch", "link add switch0 up type bridge")
        for number, host in enumerate(hosts, 1):
            self.on("switch", f"link add {host} type veth peer name eth0 netns {self.prefix}{host}")
            self.on("switch", f"link set {host} master switch0 up")
            self.on(host, f"address add 192.0.2.{number}/24 dev eth0")
            self.on(host, "link set eth0 up")

    def cut_off(self, host):
        """At the switch, so that packets vanish and no end is told."""
        self.on("switch", f"link set {host} nomaster")

    def kill(self, host):
        while processes := self.ip(f"netns pids {self.prefix}{host}").split():
            for process in processes:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(int(process), signal.SIGKILL)

    def remove(self):
        for host in reversed(self.made):
            self.kill(host)
            self.ip(f"netns delete {self.prefix}{host}")


@pytest.fixture
def network():
    made = Network()
    if not made.program:
        pytest.skip("network namespaces need `ip`, from iproute2")
    try:
        try:
            made.build(["login", *NODES])
        except subprocess.CalledProcessError as error:
            pytest.skip(f"network namespaces cannot be made here (they need root): {error.stderr.strip()}")
        yield made
    finally:
        made.remove()


def test_one_host_cut_off_and_another_killed_change_no_result(network, project, new_project):
    local = new_project().make_long(pause=0)
    local.config["cluster"] = "none"
    local.run()

    project.make_long().customise(HOLD_THE_THIRD_TASK)
    project.config["cluster"] = {"type": "slurm", "workers": 4, "interface": "eth0"}
    programs = project.folder / "bin"
    programs.mkdir()
    sbatch = SBATCH.format(ip=shlex.quote(network.program), prefix=network.prefix)
    for name, text in {"sbatch": sbatch, "scancel": "#!/bin/sh\nkill -TERM -$1\n"}.items():
        (programs / name).write_text(text.replace("\n", f"\ncd {shlex.quote(str(project.folder))}\n", 1))
        (programs / name).chmod(0o755)
    login = [network.program, "netns", "exec", f"{network.prefix}login"]
    mvflow = [sys.executable, "-m", "mvflow", "run", project.save()]
    run = project.python("-c", EXECUTE, *login, *mvflow, env={"PATH": f"{programs}:{os.environ['PATH']}"})

    run.until(lambda: len([*project.folder.glob("node*.holding")]) == 4)
    run.until(lambda: len(project.checkpoints()) == 8)  # two from each node, whichever disk it has
    network.cut_off("node1")
    network.kill("node2")
    cut = time.monotonic()
    (project.folder / "go").touch()

    assert "Asked slurm for Dask workers (4), at tls://192.0.2.1:" in run.finish()
    assert time.monotonic() - cut < NOTICED_WITHIN
    pd.testing.assert_frame_equal(project.summary(), local.summary(), check_exact=True)
