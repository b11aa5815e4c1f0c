"""atk reaches a real PostgreSQL cluster wherever psql does, and says so where it is stricter.

Every connection goes to a socket that these tests have opened, with a home folder of their own.
"""

import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import psycopg
import pytest

sys.path.append(str(Path(__file__).parents[2] / "benches"))
import cluster
from cluster import PASSWORD

TLS, PLAIN, REFUSED = "tls", "plain", "refused"

ACCESS = """
local     all all       scram-sha-256
hostssl   all only_tls  127.0.0.1/32 scram-sha-256
hostnossl all no_tls    127.0.0.1/32 scram-sha-256
hostssl   all certified 127.0.0.1/32 cert
host      all owner     127.0.0.1/32 scram-sha-256
"""

SET_UP = [
    *(f"CREATE USER {user} PASSWORD '{PASSWORD}'" for user in ("only_tls", "no_tls", "certified")),
    "CREATE VIEW tls AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()",
    "GRANT SELECT ON tls TO PUBLIC",
    "CREATE SCHEMA clinic",
    "CREATE TABLE clinic.ward AS SELECT 'north' AS name",
]

EXTENSIONS = {
    "authority": "basicConstraints=critical,CA:TRUE",
    "constrained": "basicConstraints=critical,CA:TRUE\nnameConstraints=critical,permitted;DNS:other.test",
    "leaf": "basicConstraints=CA:FALSE",
    "named": "subjectAltName=DNS:db.test",
    "misnamed": "subjectAltName=DNS:other.test",
    "wildcard": "subjectAltName=DNS:*.clinic.test",
}


class Lab:
    """A cluster, and the certificates that it can be given."""

    def __init__(self, folder: Path) -> None:
        self.cluster = cluster.Cluster(folder)
        self.folder, self.port = folder, self.cluster.port
        self.make_certificates()
        (folder / "data" / "pg_hba.conf").write_text(ACCESS)
        with open(folder / "data" / "postgresql.conf", "a") as settings:
            settings.write(f"unix_socket_directories = '{folder}'\nssl_ca_file = '../root.crt'\n")
        self.shown = ""

    def openssl(self, command: str) -> None:
        subprocess.run(["openssl", *command.split()], cwd=self.folder, check=True, capture_output=True)

    def issue(self, name: str, subject: str, issuer: str, kind: str = "", days: int = 2) -> None:
        """As PostgreSQL's manual does it. With no extensions, OpenSSL 3.0 writes version 1."""
        key = "rsa:2048" if name in ("root", "v1") else "ec -pkeyopt ec_paramgen_curve:P-256"
        self.openssl(f"req -new -nodes -newkey {key} -keyout {name}.key -out {name}.csr -subj /CN={subject}")
        (self.folder / "extensions").write_text(EXTENSIONS.get(kind, ""))
        signer = f"-signkey {name}.key" if issuer == name else f"-CA {issuer}.crt -CAkey {issuer}.key"
        extensions = "-extfile extensions" if kind else ""
        self.openssl(f"x509 -req -in {name}.csr -days {days} {signer} {extensions} -out {name}.crt")

    def make_certificates(self) -> None:
        self.issue("root", "root", "root", "authority")
        self.issue("impostor", "root", "impostor", "authority")
        self.issue("middle", "middle", "root", "authority")
        self.issue("limited", "limited", "limited", "constrained")
        self.issue("own", "db.test", "own", "authority")
        self.issue("v1", "db.test", "root")
        self.issue("expired", "db.test", "root", days=-1)
        self.issue("forged", "db.test", "impostor")
        self.issue("v1_below", "db.test", "middle")
        self.issue("v3_below", "db.test", "middle", "named")
        self.issue("common", "db.test", "root", "leaf")
        self.issue("misnamed", "db.test", "root", "misnamed")
        self.issue("wildcard", "any", "root", "wildcard")
        self.issue("outside", "db.test", "limited", "leaf")
        self.issue("client", "certified", "root")
        for name in ("v1_below", "v3_below"):
            with open(self.folder / f"{name}.crt", "a") as chain:
                chain.write((self.folder / "middle.crt").read_text())

    def show(self, name: str) -> None:
        """Restarts the server with another certificate."""
        if name == self.shown:
            return
        if self.shown:
            self.cluster.stop()
        for suffix in ("crt", "key"):
            shutil.copyfile(self.folder / f"{name}.{suffix}", self.folder / f"server.{suffix}")
        self.cluster.start()
        self.shown = name

    def revoke(self, name: str, into: Path) -> None:
        (self.folder / "index").write_text("")
        (self.folder / "number").write_text("01")
        (self.folder / "ca.cnf").write_text(
            "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncrlnumber=number\ndefault_md=sha256\ndefault_crl_days=2"
        )
        authority = "ca -config ca.cnf -cert root.crt -keyfile root.key"
        self.openssl(f"{authority} -revoke {name}.crt")
        self.openssl(f"{authority} -gencrl -out {into}")


class Client:
    """atk and psql, with one home folder."""

    def __init__(self, lab: Lab, home: Path) -> None:
        self.lab, self.home, self.said = lab, home, ""
        (home / ".postgresql").mkdir()

    def url(self, options: str = "", user: str = "owner", host: str = "db.test") -> str:
        """The host is only a name for the certificate. The address is the cluster's."""
        return f"postgres://{user}:{PASSWORD}@{host}:{self.lab.port}/postgres?hostaddr=127.0.0.1&{options}"

    def keep(self, name: str, content: str | bytes, mode: int = 0o600) -> None:
        (self.home / name).write_bytes(content.encode() if isinstance(content, str) else content)
        (self.home / name).chmod(mode)

    def install(self, name: str, source: str, mode: int = 0o600) -> None:
        self.keep(f".postgresql/{name}", (self.lab.folder / source).read_bytes(), mode)

    def run(self, *command: str | Path, stdin: str = "", **variables: str) -> str:
        environment = {"HOME": str(self.home), "PGSYSCONFDIR": str(self.home), **variables}
        done = subprocess.run(
            command,
            input=stdin,
            check=False,
            env=environment,
            cwd=self.lab.folder,
            capture_output=True,
            text=True,
            timeout=60,
        )
        assert PASSWORD not in done.stdout + done.stderr
        return done.stdout

    def ask(self, table: str, query: str, url: str, **variables: str) -> bool | None:
        model = self.home / "model.atk"
        model.write_text(f"TABLE {table}.")
        self.said = self.run(
            os.environ["ATK"], "repl", model, "--json", "--db", url, stdin=query, **variables
        )
        return json.loads(self.said).get("result")

    def atk(self, url: str, **variables: str) -> str:
        return {True: TLS, False: PLAIN, None: REFUSED}[
            self.ask("tls(ssl) PUBLIC", "tls(true)", url, **variables)
        ]

    def psql(self, url: str, **variables: str) -> str:
        said = self.run(cluster.tool("psql"), "-XwAtc", "TABLE tls", url.rstrip("&"), **variables)
        return {"t": TLS, "f": PLAIN, "": REFUSED}[said.strip()]

    def both(self, url: str, **variables: str) -> str:
        outcome = self.atk(url, **variables)
        assert outcome == self.psql(url, **variables), self.said
        return outcome

    def is_stricter(self, url: str, **variables: str) -> bool:
        """Whether psql connects, and atk refuses and says that it differs."""
        return self.psql(url, **variables) != REFUSED == self.atk(url, **variables) and "libpq" in self.said


@pytest.fixture(scope="module")
def lab() -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(Path(folder))
        lab.show("v1")
        try:
            with psycopg.connect(lab.cluster.url(), autocommit=True) as owner:
                for statement in SET_UP:
                    owner.execute(statement.encode())
            yield lab
        finally:
            lab.cluster.stop()


@pytest.fixture
def client(lab: Lab, tmp_path: Path) -> Client:
    lab.show("v1")
    return Client(lab, tmp_path)


@pytest.mark.parametrize(
    ("user", "expected"),
    [
        ("owner", [PLAIN, PLAIN, TLS, TLS]),
        ("only_tls", [REFUSED, TLS, TLS, TLS]),
        ("no_tls", [PLAIN, PLAIN, PLAIN, REFUSED]),
    ],
)
def test_allow_and_prefer_try_the_other_way(client: Client, user: str, expected: list[str]) -> None:
    modes = ["disable", "allow", "prefer", "require"]
    assert [client.both(client.url(f"sslmode={mode}", user)) for mode in modes] == expected


@pytest.mark.parametrize("version", ["TLSv1.2", "TLSv1.3"])
@pytest.mark.parametrize(
    ("certificate", "root", "host", "expected"),
    [
        ("v1", "root", "db.test", [TLS, TLS]),
        ("v1", "root", "other.test", [TLS, REFUSED]),
        ("v1", "own", "db.test", [REFUSED, REFUSED]),
        ("forged", "root", "db.test", [REFUSED, REFUSED]),
        ("expired", "root", "db.test", [REFUSED, REFUSED]),
        ("own", "own", "db.test", [TLS, TLS]),
        ("own", "root", "db.test", [REFUSED, REFUSED]),
        ("common", "root", "DB.test", [TLS, TLS]),
        ("misnamed", "root", "db.test", [TLS, REFUSED]),
        ("wildcard", "root", "db.clinic.test", [TLS, TLS]),
        ("wildcard", "root", "a.db.clinic.test", [TLS, REFUSED]),
        ("v3_below", "root", "db.test", [TLS, TLS]),
    ],
)
def test_certificates_are_judged_as_psql_judges_them(
    lab: Lab, tmp_path: Path, certificate: str, root: str, host: str, expected: list[str], version: str
) -> None:
    lab.show(certificate)
    client = Client(lab, tmp_path)
    options = f"ssl_max_protocol_version={version}&channel_binding=require"
    assert client.both(client.url(f"{options}&sslmode=require", host=host)) == TLS

    urls = [
        client.url(f"{options}&sslrootcert={root}.crt&sslmode=verify-{it}", host=host)
        for it in ("ca", "full")
    ]
    assert [client.both(url) for url in urls] == expected


def test_an_authority_is_held_to_its_name_constraints(client: Client) -> None:
    client.lab.show("outside")
    assert client.both(client.url("sslmode=verify-full&sslrootcert=limited.crt")) == REFUSED


def test_a_version_1_certificate_needs_its_own_issuer_in_the_root_file(client: Client) -> None:
    client.lab.show("v1_below")
    assert client.is_stricter(client.url("sslmode=verify-full&sslrootcert=root.crt"))

    chain = [(client.lab.folder / name).read_text() for name in ("root.crt", "middle.crt")]
    client.keep(".postgresql/root.crt", "".join(chain))
    assert client.both(client.url("sslmode=verify-full")) == TLS


def test_the_default_root_is_used_if_it_is_there(client: Client) -> None:
    client.install("root.crt", "root.crt")
    assert client.both(client.url("sslmode=verify-full")) == TLS

    client.install("root.crt", "impostor.crt")
    assert client.both(client.url("sslmode=require")) == REFUSED
    assert "root.crt" in client.said
    assert client.both(client.url("sslmode=disable")) == PLAIN


def test_a_check_that_was_asked_for_is_never_dropped(client: Client) -> None:
    assert client.is_stricter(client.url("sslmode=prefer&sslrootcert=impostor.crt"))
    assert client.is_stricter(client.url("sslmode=require&sslrootcert=missing.crt"))
    assert client.is_stricter(client.url("sslmode=require&sslrootcert=root.crt&sslcrl=missing.crl"))
    assert client.is_stricter(client.url(), PGREQUIREPEER="postgres")


def test_a_revoked_certificate_is_refused(client: Client) -> None:
    client.install("root.crt", "root.crt")
    for revoked, expected in [("common", TLS), ("v1", REFUSED)]:
        client.lab.revoke(revoked, client.home / ".postgresql" / "root.crl")
        assert client.both(client.url("sslmode=verify-ca")) == expected
    assert "revoked" in client.said


def test_client_certificates(client: Client) -> None:
    url = client.url("sslmode=require", "certified")
    assert client.both(url) == REFUSED
    assert client.both(f"{url}&sslcert=client.crt&sslkey=client.key") == TLS
    assert client.both(url, PGSSLCERT="client.crt", PGSSLKEY="client.key") == TLS
    assert client.both(f"{url}&sslcert=client.crt&sslkey=own.key") == REFUSED
    assert "not the key" in client.said

    client.lab.openssl("pkcs8 -topk8 -nocrypt -in client.key -outform DER -out client.pk8")
    assert client.both(f"{url}&sslcert=client.crt&sslkey=client.pk8") == TLS

    client.install("postgresql.crt", "client.crt")
    client.install("postgresql.key", "client.key")
    assert client.both(url) == TLS

    client.install("postgresql.key", "client.key", 0o644)
    assert client.both(url) == REFUSED
    assert "chmod 600" in client.said

    client.lab.openssl("pkey -in client.key -aes128 -passout pass:open -out locked.key")
    assert client.is_stricter(f"{url}&sslkey=locked.key&sslpassword=open")


def test_the_environment_fills_in_the_url(client: Client) -> None:
    server = {"PGHOST": "127.0.0.1", "PGPORT": str(client.lab.port)}
    account = {"PGDATABASE": "postgres", "PGUSER": "owner", "PGPASSWORD": PASSWORD}
    assert client.both("postgres://", **server, **account) == TLS
    assert client.both("postgres://", **server, **account, PGSSLMODE="disable") == PLAIN
    assert client.both("postgres://?ssl=true", **server, **account, PGSSLMODE="disable") == TLS
    assert client.both("postgres://no_tls@", **server, **account) == PLAIN
    assert client.both("postgres:///missing", **server, **account) == REFUSED


def test_a_socket_takes_no_tls(client: Client) -> None:
    folder = str(client.lab.folder).replace("/", "%2F")
    assert (
        client.both(f"postgres://owner:{PASSWORD}@{folder}:{client.lab.port}/postgres?sslmode=require")
        == PLAIN
    )


def test_the_password_file(client: Client) -> None:
    url = f"postgres://owner@127.0.0.1:{client.lab.port}/postgres"
    lines = f"# ours\n*:1:*:*:wrong\r\n127.0.0.1:{client.lab.port}:*:owner:{PASSWORD}\r\n*:*:*:*:wrong\n"
    assert client.both(url) == REFUSED

    client.keep("other", lines)
    assert client.both(url, PGPASSFILE=str(client.home / "other")) == TLS

    client.keep(".pgpass", lines)
    assert client.both(url) == TLS
    assert client.both(url, PGPASSWORD="wrong") == REFUSED

    client.keep(".pgpass", lines, 0o644)
    assert client.both(url) == REFUSED
    assert "chmod 600" in client.said


def test_a_service_comes_between_the_url_and_the_environment(client: Client) -> None:
    server = {"PGHOST": "127.0.0.1", "PGPORT": str(client.lab.port)}
    service = f"dbname=postgres\nuser=owner\npassword={PASSWORD}\nsslmode=disable"
    client.keep(
        ".pg_service.conf", f"[other]\nuser=nobody\n\n[clinic]\n# ours\n{service}\n[last]\nuser=nobody"
    )

    assert client.both("postgres://?service=clinic", **server, PGSSLMODE="require") == PLAIN
    assert client.both("postgres://?sslmode=require", **server, PGSERVICE="clinic") == TLS
    assert client.both("postgres://?service=missing", **server) == REFUSED


def test_hosts_are_tried_in_turn(client: Client) -> None:
    with socket.socket() as closed, socket.create_server(("127.0.0.1", 0)) as silent:
        closed.bind(("127.0.0.1", 0))
        ports = [closed.getsockname()[1], silent.getsockname()[1], client.lab.port]
        hosts = ",".join(f"127.0.0.1:{port}" for port in ports)
        assert client.both(f"postgres://owner:{PASSWORD}@{hosts}/postgres?connect_timeout=2") == TLS


def test_the_kind_of_server_can_be_asked_for(client: Client) -> None:
    kinds = ["read-write", "primary", "prefer-standby", "read-only", "standby"]
    outcomes = [client.both(client.url(f"target_session_attrs={kind}")) for kind in kinds]
    assert outcomes == [TLS, TLS, TLS, REFUSED, REFUSED]


def test_the_search_path_reaches_another_schema(client: Client) -> None:
    table, query = "ward(name) PUBLIC", "ward(north)"
    assert client.ask(table, query, client.url()) is None
    assert client.ask(table, query, client.url("options=-csearch_path%3Dclinic"))
    assert client.ask(table, query, client.url(), PGOPTIONS="-c search_path=clinic")


def test_a_table_is_named_with_its_schema(client: Client) -> None:
    assert client.ask("ward(name) PUBLIC", "ward(north)", client.url()) is None
    assert "FROM 'clinic.ward'" in client.said
    assert client.ask("ward(name) PUBLIC FROM 'clinic.ward'", "ward(north)", client.url())
