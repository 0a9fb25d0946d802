"""A sweep across a network: four hosts, each a network namespace that this test makes.

They are joined only to each other, so nothing leaves the machine. All that the scheduler sends or
receives is delayed.
"""

import os
import shutil
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import pytest

from tests.harness.processes import count_stored, environment, kill_tree, stored, wait_for

pytestmark = pytest.mark.slow

ADDRESSES = {"scheduler": "10.77.0.1", "driver": "10.77.0.2", "a": "10.77.0.3", "b": "10.77.0.4"}
DELAY_MS = 20
SOLVER = """
    import os, time
    from dataclasses import dataclass
    from pathlib import Path
    import numpy as np
    from harness import Solver

    @dataclass
    class Held(Solver):
        seed: int = 0

        def warm_up(self, problem):
            pass

        def iterate(self, problem):
            control = Path(os.environ["CONTROL"])
            with (control / "started").open("a") as file:
                file.write(f"{self.seed}\\n")
            while (control / "hold").exists():
                time.sleep(0.05)
            yield np.zeros(problem.n_features)
            yield np.full(problem.n_features, float(self.seed))
"""


class Network:
    def __init__(self, folder):
        self.folder, self.made, self.processes = folder, [], []

    def name(self, host):
        return f"bcd-harness-{os.getpid()}-{host}"

    def add(self, host):
        subprocess.run(["ip", "netns", "add", self.name(host)], check=True, capture_output=True)
        self.made.append(host)
        self.ip(host, "link set lo up")

    def ip(self, host, *commands):
        for command in commands:
            subprocess.run(["ip", "-n", self.name(host), *command.split()], check=True)

    def start(self, host, *command, **variables):
        log = self.folder / f"{host}{len(self.processes)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                ["ip", "netns", "exec", self.name(host), *map(str, command)],
                cwd=self.folder,
                env=environment(**variables),
                stdin=subprocess.PIPE,  # wirefilter ends when this closes
                stdout=file,
                stderr=file,
            )
        self.processes.append(process)
        return process, log

    def wire(self):
        for bridge, tap in (("near", "tapA"), ("far", "tapB")):
            self.ip("hub", f"link add {bridge} up type bridge", f"tuntap add {tap} mode tap")
            self.ip("hub", f"link set {tap} master {bridge} up")
        for host, address in ADDRESSES.items():
            self.add(host)
            self.ip("hub", f"link add to-{host} type veth peer name eth0 netns {self.name(host)}")
            self.ip(
                "hub", f"link set to-{host} master {'near' if host == 'scheduler' else 'far'} up"
            )
            self.ip(host, f"address add {address}/24 dev eth0", "link set eth0 up")
        switch = self.folder / "switch"
        self.start("hub", "vde_switch", "--hub", "--tap", "tapA", "--sock", switch)
        wait_for((switch / "ctl").exists, 30)
        self.start("hub", "wirefilter", "-v", f"{switch}:tap://tapB", "-d", f"{DELAY_MS}+5")

    def nft(self, host, rules):
        command = ["ip", "netns", "exec", self.name(host), "nft", "-f", "-"]
        subprocess.run(command, input=rules, text=True, check=True)

    def cut(self, host):
        """Its packets vanish without a word, both ways."""
        chains = (
            f"chain {hook} {{ type filter hook {hook} priority 0; {side}ifname eth0 drop; }}"
            for hook, side in (("input", "i"), ("output", "o"))
        )
        self.nft(host, "\n".join(["table inet cut {", *chains, "}"]))

    def heal(self, host):
        self.nft(host, "delete table inet cut")

    def close(self):
        for process in self.processes:
            kill_tree(process)
            process.stdin.close()
        for host in self.made:
            subprocess.run(["ip", "netns", "delete", self.name(host)], check=True)


@pytest.fixture
def network(tmp_path):
    if not all(map(shutil.which, ("ip", "nft", "vde_switch", "wirefilter"))):
        pytest.skip("needs the packages iproute2, nftables, vde-switch and vde-wirefilter")
    network = Network(tmp_path)
    try:
        try:
            network.add("hub")
        except subprocess.CalledProcessError:
            pytest.skip("needs the right to make network namespaces")
        network.wire()
        yield network
    finally:
        network.close()


def test_no_run_is_lost_or_stored_twice_across_partitions(network, tmp_path, store):
    def cache(host):
        """Its own for data and users' code. Compiling again would only cost time."""
        kernels = Path(os.environ["HARNESS_CACHE"]) / "kernels"
        kernels.mkdir(parents=True, exist_ok=True)
        (tmp_path / host).mkdir()
        (tmp_path / host / "kernels").symlink_to(kernels)
        return {"HARNESS_CACHE": tmp_path / host, "CONTROL": tmp_path}

    def dask(host, *arguments, **variables):
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        command = (sys.executable, "-m", "dask", *arguments, "--host", ADDRESSES[host], *quiet)
        return network.start(host, *command, **variables)[1]

    def started():
        return list(map(int, (tmp_path / "started").read_text().split()))

    (tmp_path / "mine" / "solver").mkdir(parents=True)
    (tmp_path / "mine" / "solver" / "held.yaml").write_text("_target_: held.Held")
    (tmp_path / "mine" / "held.py").write_text(textwrap.dedent(SOLVER))
    hold, scheduler = tmp_path / "hold", f"tcp://{ADDRESSES['scheduler']}:8786"
    hold.touch()
    (tmp_path / "started").touch()
    dask(
        *("scheduler", "scheduler"),
        DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL="12s",
        DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES=0,
    )
    logs = [dask(host, "worker", scheduler, "--nthreads", 1, **cache(host)) for host in "ab"]
    wait_for(lambda: all("Registered to" in log.read_text() for log in logs))
    driver, log = network.start(
        *("driver", sys.executable, "-m", "harness", "--config-dir", "mine", "-m", "solver=held"),
        *("seed=range(20)", "max_epochs=1", "save_x=true"),
        *("cluster=existing", f"cluster.address='{scheduler}'"),
        **cache("driver"),
    )
    wait_for(lambda: len(started()) == 2)

    # Two runs finish while one of their workers, and the driver, are cut off. That heals.
    for host in ("a", "driver"):
        network.cut(host)
    hold.unlink()
    time.sleep(2)
    hold.touch()
    assert count_stored(store) == 0
    for host in ("a", "driver"):
        network.heal(host)
    wait_for(lambda: count_stored(store) == 2 and len(started()) == 4)

    # The other worker is cut off for good, in the middle of a run.
    network.cut("b")
    hold.unlink()
    assert driver.wait(200) == 0, log.read_text()
    runs = stored(store).load().sortby("seed")
    assert runs.seed.values.tolist() == list(range(20)) and (runs.status == "max_epochs").all()
    assert runs.x_value[runs.x_start[1:]].values.tolist() == list(range(1, 20))
    assert len(started()) == 21 and log.read_text().count("Sending digits") == 2
    assert f"Worker tcp://{ADDRESSES['b']}" in log.read_text()
