"""Builds the loom models of a copy of the project, and runs them one at a time."""

import json
import os
import re
import resource
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from scan import Mutant


@dataclass(eq=False)
class Model:
    binary: Path
    test: str
    seconds: float = 0.0
    # The numbers of the sites that it reaches.
    sites: set[int] = field(default_factory=set)

    @property
    def name(self) -> str:
        return f"{self.binary.name.rpartition('-')[0]}::{self.test}"

    def guards(self, mutant: Mutant) -> bool:
        """Each library answers to its own models."""
        return self.name.startswith("engine::") == mutant.site.file.startswith("engine/")

    def run(self, mutant: Mutant | None = None) -> subprocess.CompletedProcess:
        env = dict(os.environ, RUST_BACKTRACE="0")
        env.pop("RINGWAY_MUTANT", None)
        if mutant:
            env["RINGWAY_MUTANT"] = f"{mutant.site.number} {mutant.change}"
        command = [self.binary, "--exact", self.test, "--nocapture"]
        # Weaker orderings multiply the schedules, so the limit is generous.
        limit = 60 + 30 * self.seconds if mutant else None
        return subprocess.run(command, env=env, capture_output=True, text=True, errors="replace", timeout=limit)

    def measure(self) -> None:
        """Runs it unmutated, to learn that it passes, what it reaches and what it costs."""
        started = time.monotonic()
        result = self.run()
        self.seconds = time.monotonic() - started
        self.sites = {int(site) for site in re.findall(r"^reached site (\d+)$", result.stderr, re.M)}
        if result.returncode != 0:
            output = re.sub(r"\nreached site \d+\n", "", result.stderr)
            sys.exit(f"{output}\nerror: {self.name} fails without any mutant")

    def kills(self, mutant: Mutant) -> bool:
        """Only a panic counts. A run that is too slow, or is stopped from outside, proves nothing."""
        try:
            result = self.run(mutant)
        except subprocess.TimeoutExpired:
            print(f"warning: {self.name} timed out on {mutant.name}", flush=True)
            return False
        return result.returncode != 0 and "panicked at" in result.stderr


def mirror(fresh: Path, kept: Path) -> None:
    """Makes `kept` a copy of `fresh`. It writes only what differs, so cargo rebuilds only that."""
    files = {path.relative_to(fresh) for path in fresh.rglob("*") if path.is_file()}
    for path in [path for path in kept.rglob("*") if path.is_file()]:
        if path.relative_to(kept) not in files:
            path.unlink()
    for file in files:
        content, copy = (fresh / file).read_bytes(), kept / file
        if not copy.exists() or copy.read_bytes() != content:
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_bytes(content)


def build(copy: Path, target: Path, engine_only: bool) -> list[Model]:
    # A failing model often aborts, and a core dump for each would be slow.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    command = ["cargo", "test", "--package", "ringway-loom-tests", "--no-run", "--quiet"]
    command += ["--test", "engine"] if engine_only else ["--tests"]
    command += ["--target-dir", str(target), "--message-format", "json"]
    result = subprocess.run(command, cwd=copy, stdout=subprocess.PIPE, text=True)
    messages = [json.loads(line) for line in result.stdout.splitlines()]
    if result.returncode != 0:
        notes = (message["message"] for message in messages if message["reason"] == "compiler-message")
        errors = "".join(note["rendered"] for note in notes if note["level"] == "error")
        sys.exit(f"{errors}error: the instrumented copy does not build")
    models = []
    for binary in sorted(Path(message["executable"]) for message in messages if message.get("executable")):
        listing = subprocess.run([binary, "--list"], capture_output=True, text=True, check=True).stdout
        models += [Model(binary, test) for test in re.findall(r"^(\S+): test$", listing, re.M)]
    return models
