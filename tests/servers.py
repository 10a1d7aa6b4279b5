"""A PostgreSQL server of one's own on loopback, for tests and benchmarks."""

import os
import shutil
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

PASSWORD = "s3cret/pa@ss"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def postgres_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


@contextmanager
def postgres():
    """Yields its port. The user `planner` owns the database `postgres`."""
    programs, port = postgres_programs(), free_port()
    user = "nobody" if os.geteuid() == 0 else None  # it refuses to run as root
    with tempfile.TemporaryDirectory(prefix="postgres-") as folder:
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call(
            "initdb",
            "-U",
            "planner",
            "--pwfile=password",
            "-A",
            "scram-sha-256",
            "-E",
            "UTF8",
            "--no-locale",
            "-N",
        )
        options = f"-p {port} -h 127.0.0.1 -k '' -F -c timezone=UTC"
        call("pg_ctl", "start", "-w", "-l", "log", "-o", options)
        try:
            yield port
        finally:
            call("pg_ctl", "stop", "-m", "immediate")


def postgres_url(port, password="s3cret%2Fpa%40ss"):
    return f"postgresql://planner:{password}@127.0.0.1:{port}/postgres"


@contextmanager
def cutting(port, cuts, sent=10**9, received=5000):
    """A relay that drops each of its first connections after so many bytes in either direction."""

    def relay(source, target, limit):
        with suppress(OSError):
            while limit > 0 and (data := source.recv(min(limit, 4096))):
                target.sendall(data)
                limit -= len(data)
        for end in source, target:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while client := listener.accept()[0]:
                pairs.append((client, server := socket.create_connection(("127.0.0.1", port))))
                limits = (sent, received) if len(pairs) <= cuts else (10**9, 10**9)
                for ends in (client, server, limits[0]), (server, client, limits[1]):
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    pairs = []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1], pairs
        listener.shutdown(socket.SHUT_RDWR)
    for end in (end for pair in pairs for end in pair):
        end.close()
