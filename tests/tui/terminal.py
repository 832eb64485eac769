"""A program in a real pseudo-terminal."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import termios
import time
from pathlib import Path


class Terminal:
    def __init__(self, command, size=(80, 24), env=None):
        self.master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ, struct.pack("HHHH", size[1], size[0], 0, 0))
        plain = {k: v for k, v in os.environ.items() if k not in ("COLUMNS", "LINES")}
        self.process = subprocess.Popen(
            command,
            stdin=slave,
            stdout=slave,
            stderr=slave,
            env=plain | {"TERM": "xterm-256color", "PYTHONUTF8": "1"} | (env or {}),
            start_new_session=True,
        )
        os.close(slave)
        self.output = b""

    def type(self, keys):
        os.write(self.master, keys.encode())

    def read(self, timeout):
        """Take in what has been printed; False once the program has closed the terminal."""
        try:
            if select.select([self.master], [], [], timeout)[0]:
                self.output += (more := os.read(self.master, 1 << 16))
                return bool(more)
        except OSError:
            return False
        return True

    def expect(self, text, timeout=240):
        """Wait for the text, and forget all up to it."""
        deadline = time.monotonic() + timeout
        while text.encode() not in self.output:
            assert self.read(0.5) and time.monotonic() < deadline, (text, self.output[-2000:])
        self.output = self.output.partition(text.encode())[2]

    def wait(self):
        while self.read(0.05) and self.process.poll() is None:
            pass
        return self.process.wait()

    def session(self):
        """The /proc/PID/stat fields, from the state on, of the program and all that it started."""
        found = []
        for path in Path("/proc").glob("[0-9]*/stat"):
            try:
                fields = path.read_text().rpartition(")")[2].split()
            except OSError:
                continue
            if int(fields[3]) == self.process.pid and fields[0] != "Z":
                found.append(fields)
        return found

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.master)
