"""What earlier runs have learnt, which saves time and never decides a verdict."""

import json
import os
import threading
from pathlib import Path

from models import Model
from scan import Mutant


class Record:
    """Each model's unmutated run, for as long as its binary is unchanged, and each mutant's last killer."""

    def __init__(self, path: Path):
        self.path, self.lock = path, threading.Lock()
        self.known = json.loads(path.read_text()) if path.exists() else {"runs": {}, "killers": {}}

    def measure(self, model: Model) -> None:
        build = [model.binary.stat().st_mtime_ns, os.environ.get("RINGWAY_LOOM_DEEPER")]
        run = self.known["runs"].get(model.name)
        if run and run["build"] == build:
            model.seconds, model.sites = run["seconds"], set(run["sites"])
        else:
            model.measure()
            self.note("runs", model.name, {"build": build, "seconds": model.seconds, "sites": sorted(model.sites)})

    def was_killer(self, model: Model, mutant: Mutant) -> bool:
        return self.known["killers"].get(mutant.name) == model.name

    def note_killer(self, model: Model, mutant: Mutant) -> None:
        self.note("killers", mutant.name, model.name)

    def note(self, table: str, key: str, value: object) -> None:
        """Writes at once, so that a run which is interrupted is not wasted."""
        with self.lock:
            self.known[table][key] = value
            draft = self.path.with_suffix(".draft")
            draft.write_text(json.dumps(self.known))
            draft.replace(self.path)
