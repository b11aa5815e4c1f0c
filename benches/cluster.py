"""A PostgreSQL cluster and `atk serve` of one's own, on free loopback ports. The tests use them too."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PASSWORD = "hunter2"


def tool(name: str) -> Path:
    """One of PostgreSQL's programs. Debian keeps most of them off the path."""
    found = [*sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), reverse=True), shutil.which(name)]
    if not found[0]:
        raise RuntimeError(f"{name} is missing: install PostgreSQL, as with `apt-get install postgresql`")
    return Path(found[0])


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def make_certificate(folder: Path) -> None:
    """Writes `ca.crt`, and `server.crt` and `server.key` for the address 127.0.0.1."""
    request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2"
    leaf = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    for rest in (
        "-subj /CN=authority -keyout ca.key -out ca.crt",
        f"-subj /CN=server -keyout server.key -out server.crt -CA ca.crt -CAkey ca.key {leaf}",
    ):
        subprocess.run(f"{request} {rest}".split(), cwd=folder, check=True, capture_output=True)


class Cluster:
    """Its one account is `owner`. It takes connections with TLS and without."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.port = folder, free_port()
        # PostgreSQL refuses to run as root.
        self.account = "postgres" if os.geteuid() == 0 else None
        make_certificate(folder)
        (folder / "password").write_text(PASSWORD)
        if self.account:
            for path in (folder, *folder.iterdir()):
                shutil.chown(path, self.account)
        self._run(
            "initdb",
            *[
                "-D",
                "data",
                "-U",
                "owner",
                "-A",
                "scram-sha-256",
                "--pwfile",
                "password",
                "-E",
                "UTF8",
                "--no-locale",
                "-N",
            ],
        )
        with open(folder / "data" / "postgresql.conf", "a") as settings:
            settings.write(
                f"listen_addresses = '127.0.0.1'\nport = {self.port}\nunix_socket_directories = ''\n"
                "ssl = on\nssl_cert_file = '../server.crt'\nssl_key_file = '../server.key'\n"
            )

    def url(self, database: str = "postgres", options: str = "sslmode=disable") -> str:
        return f"postgres://owner:{PASSWORD}@127.0.0.1:{self.port}/{database}?{options}"

    def start(self) -> None:
        self._run("pg_ctl", "start", "-w", "-D", "data", "-l", "log")

    def stop(self) -> None:
        self._run("pg_ctl", "stop", "-w", "-D", "data", "-m", "fast")

    def _run(self, name: str, *args: str) -> None:
        subprocess.run(
            [tool(name), *args], cwd=self.folder, user=self.account, check=True, stdout=subprocess.DEVNULL
        )


@contextmanager
def postgres() -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder:
        cluster = Cluster(Path(folder))
        cluster.start()
        try:
            yield cluster
        finally:
            cluster.stop()


def add_user(atk: str, users: Path, name: str) -> None:
    command = [atk, "user", "add", name, "--users", str(users)]
    subprocess.run(command, input=PASSWORD, text=True, check=True, capture_output=True)


@contextmanager
def serve(atk: str, *args: str | Path) -> Iterator[int]:
    """Runs `atk serve`, and gives its port."""
    command = [atk, "serve", "--listen", "127.0.0.1:0", *map(str, args)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            assert server.stderr
            said = ""
            for line in server.stderr:
                said += line
                if listening := re.match(r"Listening on 127\.0\.0\.1:(\d+)", line):
                    break
            else:
                raise RuntimeError(f"the server did not start: {said}")
            yield int(listening[1])
        finally:
            server.terminate()
            server.communicate()


def address(port: int, user: str, options: str = "sslmode=disable") -> str:
    return f"postgres://{user}:{PASSWORD}@127.0.0.1:{port}/atk?{options}"
