"""Test hosts on this machine: network namespaces on a bridge that has no way out.

Each has its own name, temporary folder and shared memory, and only the first sees `data`. This
needs root, iproute2 and util-linux, and for delay vde-switch and vde-wirefilter.
"""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil

from pbnb.errors import SolverError

#: These addresses are reserved for tests and documentation.
_NETWORK = "192.0.2"
_COMMAND_SECONDS = 20


class Hosts(ExitStack):
    """Leaving the `with` block ends all that was started on the hosts, and removes them."""

    def __init__(self, folder: Path, count: int, delay: float) -> None:
        """A packet from one host to another takes `delay` milliseconds more than it would."""
        super().__init__()
        self.names = [f"pbnb-{os.getpid()}-{number}" for number in range(count)]
        self.data, self._folder, self._delay = folder / "data", folder, delay
        self._hub = f"pbnb-{os.getpid()}-hub"
        #: It takes a host and a command, as ssh does.
        self.shell = folder / "enter"

    def build(self) -> None:
        needed = ["ip", "unshare", *(["vde_switch", "wirefilter"] if self._delay else [])]
        if missing := [name for name in needed if not shutil.which(name)]:
            raise SolverError(f"test hosts need {', '.join(missing)}")
        for name in (self._hub, *self.names):
            _call("ip", "netns", "add", name)
            self.callback(_remove, name)
        self._link("add", "switch", "up", "type", "bridge")
        for number, name in enumerate(self.names):
            self._link("add", f"host{number}", "type", "veth", "peer", "eth0", "netns", name)
            _call("ip", "-n", name, "address", "add", f"{_address(number)}/24", "dev", "eth0")
            for device in ("lo", "eth0"):
                _call("ip", "-n", name, "link", "set", device, "up")
            bridge = self._delaying_bridge(number) if self._delay else "switch"
            self._link("set", f"host{number}", "master", bridge, "up")
        self._write_shell()

    def command(self, host: int, words: Sequence[str]) -> list[str]:
        return [str(self.shell), self.names[host], shlex.join(words)]

    def cut_off(self, host: int) -> None:
        """Lose the host's packets, without telling either side."""
        self._link("set", f"host{host}", "nomaster")

    def _link(self, *words: str) -> None:
        _call("ip", "-n", self._hub, "link", *words)

    def _delaying_bridge(self, number: int) -> str:
        """Return a bridge from which frames reach the switch through a filter that holds them."""
        bridge, near, far = f"own{number}", f"near{number}", f"far{number}"
        self._link("add", bridge, "up", "type", "bridge")
        for tap, master in ((near, bridge), (far, "switch")):
            _call("ip", "-n", self._hub, "tuntap", "add", tap, "mode", "tap")
            self._link("set", tap, "master", master, "up")
        socket = self._folder / f"wire{number}"
        self._start("vde_switch", "--hub", "--tap", near, "--sock", str(socket))
        deadline = time.monotonic() + _COMMAND_SECONDS
        while not (socket / "ctl").exists() and time.monotonic() < deadline:
            time.sleep(0.02)
        # A packet passes the filters of both its hosts.
        self._start("wirefilter", "-v", f"{socket}:tap://{far}", "-d", f"{self._delay / 2:g}")
        return bridge

    def _start(self, *words: str) -> None:
        # These programs end when their input does.
        process = subprocess.Popen(
            ["ip", "netns", "exec", self._hub, *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self.enter_context(process)
        self.callback(process.kill)

    def _write_shell(self) -> None:
        for name in ("data", "temporary"):
            (self._folder / name).mkdir()
        addresses = [f"{_address(number)} {name}" for number, name in enumerate(self.names)]
        (self._folder / "hosts").write_text("\n".join(["127.0.0.1 localhost", *addresses, ""]))
        self.shell.write_text(
            f"""#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
export HOST="$1" FOLDER={shlex.quote(str(self._folder))}
shift
exec ip netns exec "$HOST" unshare --mount --uts sh -ec '
hostname "$HOST"
mount --bind "$FOLDER/hosts" /etc/hosts
mount -t tmpfs none /dev/shm
mount -t tmpfs none "$FOLDER/temporary"
[ "$HOST" = {self.names[0]} ] || mount -t tmpfs none "$FOLDER/data"
export TMPDIR="$FOLDER/temporary"
eval "exec $*"' sh "$@"
"""
        )
        self.shell.chmod(0o700)


def _address(number: int) -> str:
    return f"{_NETWORK}.{number + 1}"


def _call(*words: str) -> str:
    done = subprocess.run(words, capture_output=True, text=True, timeout=_COMMAND_SECONDS)
    if done.returncode:
        raise SolverError(f"this machine refuses `{shlex.join(words)}`: {done.stderr.strip()}")
    return done.stdout


def _remove(namespace: str) -> None:
    """Whatever runs in a namespace that was made here was started from here too."""
    for process in _call("ip", "netns", "pids", namespace).split():
        with suppress(psutil.Error):
            psutil.Process(int(process)).kill()
    _call("ip", "netns", "delete", namespace)
