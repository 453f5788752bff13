"""A real `gppchain serve` process."""

import signal
import subprocess
import time
import uuid

import httpx
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import start
from tests.support.site import parse_logs

PATIENCE_S = 90


def until(condition):
    """Wait for something to become true; the limit only keeps a broken test from hanging."""
    limit = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < limit, "it never happened"
        time.sleep(0.02)
    return result


class Service:
    """It logs at debug level, where each tick has a line."""

    def __init__(self, site, log_folder=None, **options):
        self.log = (log_folder or site.folder) / f"serve-{uuid.uuid4().hex}.log"
        self._events, self._read = [], 0
        # Through a pipe, so that a limit on the service's files does not touch its log.
        self._copier = subprocess.Popen(["dd", f"of={self.log}", "bs=64k", "status=none"], stdin=subprocess.PIPE)
        self.log.touch()
        with self._copier.stdin as stream:
            words = "serve", "-c", site.config, "--log-level", "debug"
            self.process = start(words, site.env, stream, stream, **options)

    def events(self, name=None, **facts):
        with self.log.open("rb") as stream:
            stream.seek(self._read)
            text = stream.read().rpartition(b"\n")
        self._read += len(text[0] + text[1])
        self._events += parse_logs(text[0].decode())
        wanted = {key: str(value) for key, value in facts.items()} | ({"event": name} if name else {})
        return [event for event in self._events if all(str(event.get(key)) == wanted[key] for key in wanted)]

    def wait_for(self, name, count=1, **facts):
        def seen():
            assert self.process.poll() is None, self.log.read_text()[-3000:]
            return len(found := self.events(name, **facts)) >= count and found

        return until(seen)

    def ticks(self, count=2):
        """Wait for more ticks; the second one is sure to have begun after this call."""
        self.wait_for("tick", len(self.events("tick")) + count)

    def get(self, route):
        return httpx.get(self.wait_for("monitoring_started")[0]["url"] + route, trust_env=False)

    def metrics(self):
        """By name and labels, less the region's."""
        families = text_string_to_metric_families(self.get("/metrics").text)
        samples = (sample for family in families for sample in family.samples)
        return {
            (one.name, *(value for key, value in one.labels.items() if key != "region")): one.value for one in samples
        }

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        status = self.process.wait(PATIENCE_S)
        self._copier.wait(PATIENCE_S)
        return status
