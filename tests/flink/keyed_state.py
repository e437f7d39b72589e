"""Stands in for Flink, for the tests that need no Java."""

import json

from structride.flink.state import RegionState


class Task:
    """Runs one region, and keeps only what Flink would. With `restarts`, it is rebuilt from that after every call."""

    def __init__(self, opener, *, restarts=False):
        self.opener, self.restarts, self.hashes, self.memory = opener, restarts, {}, None
        self.watermark, self.output = -1, []
        self.restart()

    def restart(self):
        self.region = self.opener(RegionState(self.hashes.items(), self.memory))

    def add(self, text, time):
        return self.region.add(text, time, self.watermark)

    def run_until(self, watermark):
        self.watermark = watermark
        self.output += self.region.run_until(watermark)
        changed = self.hashes | self.region.state.take_changed()
        self.hashes, self.memory = (
            {k: text for k, text in changed.items() if text is not None},
            self.region.state.memory,
        )
        if self.restarts:
            self.restart()

    def stream(self, name):
        return [json.loads(text) for stream, text in self.output if stream == name]
