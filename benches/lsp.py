"""How long diagnostics take to follow an edit."""

import json
import statistics
import subprocess
import time
from collections.abc import Iterator
from typing import Any

from driver import ATK

EDITS = 40
URI = "untitled:model.atk"


def model(lines: int, loops: bool) -> str:
    """Diseases that run in a family. With `loops`, most also cause the next."""
    text = ["% An edit goes here.", "TABLE person(name) PUBLIC.", "TABLE mother(parent, child) PUBLIC."]
    diseases, people = lines // 8, 10
    for n in range(diseases):
        text += [
            f"TABLE d{n}(name).",
            f"0.01::d{n}(X) :- person(X).",
            f"0.2::d{n}(Y) :- mother(X, Y), d{n}(X).",
        ]
        text.append(
            f"0.1::d{n}(X) :- d{n - 1}(X)." if loops and n % 4 else f"SECRET d{n}(p3) FOR eve THRESHOLD 0.9."
        )
    rows = [f"person(p{n})." for n in range(people)] + [f"mother(p{n}, p{n + 1})." for n in range(people - 1)]
    more = lines - len(text) - len(rows) - 2
    text += [f"0.02::d{n % diseases}(p{n // diseases})." for n in range(more)]
    return "\n".join([*text, "DATABASE {", *rows, "}", ""])


class Server:
    def __init__(self) -> None:
        self.process = subprocess.Popen([ATK, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.send("initialize", {"capabilities": {}}, id=1)
        self.receive()

    def send(self, method: str, params: object, **more: object) -> None:
        assert self.process.stdin
        body = json.dumps({"jsonrpc": "2.0", "method": method, "params": params, **more}).encode()
        self.process.stdin.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.process.stdin.flush()

    def receive(self) -> Any:
        assert self.process.stdout
        length = int(self.process.stdout.readline().split(b":")[1])
        return json.loads(self.process.stdout.read(length + 2))

    def edit(self, version: int, line: str, code: str) -> float:
        """Replaces the first line, and waits for the diagnostic that it must cause."""
        first_line = {"start": {"line": 0, "character": 0}, "end": {"line": 1, "character": 0}}
        change = {"range": first_line, "text": line + "\n"}
        start = time.perf_counter()
        self.send(
            "textDocument/didChange",
            {"textDocument": {"uri": URI, "version": version}, "contentChanges": [change]},
        )
        while True:
            published = self.receive()["params"]
            if published["version"] == version and any(
                found["code"] == code for found in published["diagnostics"]
            ):
                return time.perf_counter() - start


def rows() -> Iterator[tuple[object, ...]]:
    yield "Model", "Edit", "Median", "Slowest"
    # Only the whole of `atk check` finds the second.
    edits = [
        ("a syntax error", "oops(.", "syntax"),
        ("a lint", "0.5::d0(X) :- mother(X, Lone).", "singleton-variable"),
    ]
    for lines, loops in [(1_000, False), (1_000, True), (10_000, False)]:
        for name, line, code in edits:
            server = Server()
            document = {"uri": URI, "languageId": "atklog", "version": 0, "text": model(lines, loops)}
            server.send("textDocument/didOpen", {"textDocument": document})
            server.receive()
            times = [server.edit(version, line, code) * 1e3 for version in range(1, EDITS + 1)]
            server.process.communicate()
            shape = f"{lines:,} lines, {'with loops' if loops else 'a polytree'}"
            yield shape, name, f"{statistics.median(times):.1f} ms", f"{max(times):.1f} ms"
