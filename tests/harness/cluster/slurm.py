"""A real Slurm of one node, with its own folder, key and ports, which listens on loopback only.

Its commands find it through SLURM_CONF, so a Slurm that the machine already has is left alone.
"""

import getpass
import ipaddress
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack, suppress

import psutil

from tests.harness.processes import is_gone, kill_tree, wait_for

_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
_CONFIG = """\
ClusterName=trial
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
KillWait=5
NodeName=node NodeHostname={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=64000
PartitionName=main Nodes=node Default=YES State=UP
"""


def obstacle():
    """Why no Slurm can be started here, if none can."""
    programs = "munged", "slurmctld", "slurmd", "sbatch"
    if not all(shutil.which(program, path=_PATH) for program in programs):
        return "Slurm is not installed: apt-get install slurm-wlm munge"
    if os.geteuid() != 0:
        return "Slurm's daemons need root"
    if not _is_named_for_loopback() and _run(["unshare", "--uts", "true"]).returncode:
        return "Slurm listens at the address of the host's name, which is not loopback here"
    return None


def _is_named_for_loopback():
    with suppress(OSError):
        return socket.gethostbyname(_host()) == "127.0.0.1"
    return False


def _host():
    return socket.gethostname().partition(".")[0]


def _run(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)


class Slurm:
    def __init__(self, folder):
        self.folder = folder
        self.variables = {"SLURM_CONF": str(folder / "slurm.conf")}
        self._daemons = []

    def ask(self, *command):
        return _run(command, env=os.environ | self.variables).stdout.strip()

    def jobs(self, states):
        return self.ask("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def start(self):
        folder, key = self.folder, self.folder / "munge.key"
        for name in "state", "spool":
            (folder / name).mkdir(parents=True)
        key.touch(0o600)
        key.write_bytes(os.urandom(128))
        host = _host() if _is_named_for_loopback() else "localhost"
        (folder / "slurm.conf").write_text(
            _CONFIG.format(folder=folder, host=host, ports=_free_ports(2), user=getpass.getuser())
        )
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        # --force lets the socket lie in a folder that other users cannot reach.
        self._start("munged", "--foreground", "--force", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists, 30)
        self._start("slurmctld", "-D")
        self._start("slurmd", "-D", "-N", "node")
        wait_for(lambda: self.ask("sinfo", "--noheader", "--format=%t") == "idle", 60)
        for daemon in self._daemons:
            for connection in psutil.Process(daemon.pid).net_connections():
                assert ipaddress.ip_address(connection.laddr.ip).is_loopback, connection

    def _start(self, *command):
        log = self.folder / f"{command[0]}.log"
        if not _is_named_for_loopback():  # then the daemon alone sees another host name
            rename = 'hostname localhost && exec "$@"'
            command = "unshare", "--uts", "sh", "-c", rename, "sh", *command
        with log.open("w") as file:
            variables = os.environ | self.variables | {"PATH": _PATH}
            self._daemons.append(subprocess.Popen(command, env=variables, stdout=file, stderr=file))

    def close(self):
        try:
            if jobs := self.jobs("all"):
                self.ask("scancel", *jobs)
                wait_for(lambda: not self.jobs("running,completing"), 30)
        finally:
            for daemon in reversed(self._daemons):
                kill_tree(daemon)
            for process in self.processes():
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def processes(self):
        """Its daemons and jobs. Jobs are not our descendants, but they inherit its variable."""
        found = []
        for process in psutil.process_iter(["environ"]):
            variables = process.info["environ"] or {}
            if self.variables.items() <= variables.items() and not is_gone(process.pid):
                found.append(process)
        return found


def _free_ports(count):
    with ExitStack() as stack:
        servers = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [server.getsockname()[1] for server in servers]
