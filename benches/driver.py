"""Times `atk` from outside, through pipes."""

import json
import os
import re
import subprocess
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

ATK = os.environ.get("ATK", "atk")


class Repl:
    """A running `atk repl --json`. `setup` is the time from its start to its first reply."""

    def __init__(self, model: Path) -> None:
        start = time.perf_counter()
        command = [ATK, "repl", str(model), "--json"]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.send([":user mallory"])
        self.setup = time.perf_counter() - start

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.communicate()

    def send(self, lines: Iterable[str], may_run_out: bool = False) -> tuple[float, list[bytes]]:
        """The time for each line, and the replies."""
        assert self.process.stdin and self.process.stdout
        source, data = self.process.stdin, "".join(line + "\n" for line in lines).encode()

        def write() -> None:
            source.write(data)
            source.flush()

        count, received, chunks = data.count(b"\n"), 0, []
        start = time.perf_counter()
        threading.Thread(target=write).start()
        while received < count:
            chunks.append(os.read(self.process.stdout.fileno(), 1 << 20))
            if not chunks[-1]:
                raise SystemExit("atk stopped early")
            received += chunks[-1].count(b"\n")
        elapsed, output = time.perf_counter() - start, b"".join(chunks)
        if b'{"error"' in output or (b'"budget"' in output and not may_run_out):
            raise SystemExit(f"atk did not decide on the merits: {output[-300:]!r}")
        return elapsed / count, output.splitlines()

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def permits(replies: list[bytes]) -> list[bool]:
    return [json.loads(reply)["decision"] == "permit" for reply in replies]


def run(program: Path, rounds: int = 3) -> tuple[float, float, dict[str, Any]]:
    """The best of some runs: the time of the whole process, that of inference, and the probabilities."""
    whole, inference = [], []
    for _ in range(rounds):
        start = time.perf_counter()
        done = subprocess.run(
            [ATK, "run", program, "--json", "--timings"], capture_output=True, text=True, check=True
        )
        whole.append(time.perf_counter() - start)
        inference.append(float(re.findall(r"inference: (\S+) ms", done.stderr)[0]) / 1e3)
    results = json.loads(done.stdout)["results"]
    return min(whole), min(inference), {result["atom"]: result["probability"] for result in results}
