"""The downloads of `prepare`. Unlike the service, it can wait for a queue or for the line to come back."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from datetime import date
from threading import Event

from gppchain.archive.paths import product_paths
from gppchain.config.checked import Config
from gppchain.config.history import last_input_day, stages_of
from gppchain.errors import InputAbsent, InputError, InputPending, PluginError, TransferError
from gppchain.inputs.download_journal import Item
from gppchain.jobs.downloads import fetch_in, log_failure, servers_of
from gppchain.jobs.holds import Holds
from gppchain.jobs.worker import Stopped, Worker
from gppchain.production.outcome import Fetched, Outcome, Policy, is_finished, made_without

PATIENCE_S = 120.0  # with a server that has stopped answering
LEAST_FAILURES = 3  # in a row, before a server is given up
MOST_STRIKES = 4  # failures of a file while others get through, before it is passed over
LONGEST_PAUSE_S, LONGEST_HOLD_S = 30.0, 600.0
MONTHS_AHEAD, POLLS_BETWEEN_ORDERS = 4, 4  # later months are ordered while one waits in a queue
RESUME = "Run `gppchain prepare` again, and it goes on from here."


class Prefetcher:
    """Fetches in a worker process of its own, so that products can be made meanwhile.

    Args:
        days: All the days that will be asked for, in order.
        say: Tells the user what is being waited for.

    Attributes:
        came, absent, failed: The files that were fetched, that the server does not have, and that never got through.
    """

    def __init__(self, config: Config, days: Sequence[date], say: Callable[[str], None]) -> None:
        self.stop = Event()
        self.worker = Worker(config, pulse=lambda: self._pause(0))
        self.came, self.absent, self.failed = set[Item](), set[Item](), set[Item]()
        self._config, self._say = config, say
        self._servers, self._holds = servers_of(config), Holds(config.state_dir)
        self._unmade = [day for day in days if not product_paths(config, day, stages_of(config, day)[0])[0].exists()]
        self._settled: set[Item] = set()
        self._answers, self._strikes = Counter[str](), Counter[Item]()
        self._answers_at_failure: dict[Item, int] = {}

    def get_for(self, days: Sequence[date], unfinished: Collection[date]) -> None:
        """Fetch what these days lack, having deleted what the `unfinished` days do not need."""
        if not self._servers:
            return
        self.worker.call("delete_old_inputs", unfinished)
        self.worker.refresh()
        planned = [self.worker.plan(day, stage, Policy()) for day in days for stage in stages_of(self._config, day)]
        products = [verdict.outcome for verdict in planned if not is_finished(verdict.outcome)]
        while wanted := self._wanted(products):  # again, since a missing file that comes makes others worth having
            for server in dict.fromkeys(self._servers.values()):
                self._get(server, [item for item in wanted if self._servers[item[0]] == server], days[-1])

    def _wanted(self, products: Sequence[Outcome]) -> list[Item]:
        wanted: set[Item] = set()
        for one in products:
            wanted.update(self.worker.call("downloading.wanted", one.day, one.stage, made_without(one)))
        last = last_input_day(self._config)
        return sorted((item for item in wanted - self._settled if item[1] <= last), key=lambda item: item[::-1])

    def _get(self, server: str, waiting: list[Item], newest: date) -> None:
        """Ask until each file is settled. One that is not goes to the end of the line."""
        streak: list[Fetched] = []  # the failures since the last answer
        heard, polls = time.monotonic(), 0
        while waiting:
            self._sit_out_hold(server)
            # One file at a time at first and after a failure, so that a wrong password is not sent several times.
            answering = self._answers[waiting[0][0]] and not streak
            results = fetch_in(self.worker, waiting if answering else waiting[:1])
            for fetched in results:
                self._note(fetched, alone=not self._later(fetched.name, newest))
                waiting.remove(fetched.item)
                waiting += [] if fetched.item in self._settled else [fetched.item]
            if any(fetched.answered for fetched in results):
                streak, heard = [], time.monotonic()
            else:
                streak += results
                self._bear_with(server, streak, time.monotonic() - heard)
                if all(item in self._answers_at_failure for item in waiting):  # is it these files, or the line?
                    waiting[:0] = self._later(streak[-1].name, newest, besides=waiting)[:1]
            if queued := next((one for one in results if isinstance(one.error, InputPending)), None):
                self._wait_in_queue(queued, polls, newest)
                polls += 1

    def _note(self, fetched: Fetched, *, alone: bool) -> None:
        """`alone`: no later file could show whether the server works. Raises what no further try would cure."""
        item, error = fetched.item, fetched.error
        if error is None or fetched.answered:
            self._answers[fetched.name] += 1
            if not isinstance(error, InputPending):
                self._settled.add(item)
                self.came.update([item] if fetched.path else [])
                self.absent.update([item] if isinstance(error, InputAbsent) else [])
            return
        log_failure(self._config, fetched, loud=item not in self._answers_at_failure)
        if not isinstance(error, TransferError | InputError | PluginError):
            raise error
        self._holds.note(self._servers[fetched.name], error)
        answers = self._answers[fetched.name]
        self._strikes[item] += alone or answers > self._answers_at_failure.get(item, answers)
        self._answers_at_failure[item] = answers
        if self._strikes[item] >= MOST_STRIKES:
            self._settled.add(item)
            self.failed.add(item)

    def _later(self, name: str, newest: date, besides: Collection[Item] = ()) -> list[Item]:
        """The input's files that will be wanted after this day."""
        items = ((name, day) for day in self._unmade if day > newest)
        return [item for item in items if item not in self._settled and item not in besides]

    def _bear_with(self, server: str, streak: list[Fetched], silent_s: float) -> None:
        """Pause after a failure. A server that has never answered gets little patience."""
        patience = PATIENCE_S if self._answers[streak[-1].name] else 0
        if len({one.item for one in streak}) >= LEAST_FAILURES and silent_s > patience:
            raise TransferError(f"{server} keeps failing: {streak[-1].error} {RESUME}")
        self._pause(min(2 ** len(streak) / 8, LONGEST_PAUSE_S))

    def _wait_in_queue(self, queued: Fetched, polls: int, newest: date) -> None:
        if not polls:
            self._say(f"Waiting for {queued.name} of {queued.day}: {queued.error}")
        months = {(day.year, day.month): day for _, day in reversed(self._later(queued.name, newest))}
        for month in sorted(months)[:MONTHS_AHEAD] if polls % POLLS_BETWEEN_ORDERS == 0 else ():
            self._note(fetch_in(self.worker, [(queued.name, months[month])])[0], alone=False)
        self._pause(min(2 ** min(polls, 20) / 4, LONGEST_PAUSE_S))

    def _sit_out_hold(self, server: str) -> None:
        if left := math.ceil(self._holds.seconds_left(server)):
            if left > LONGEST_HOLD_S:
                raise TransferError(f"{server} has asked to be left alone for another {left} s. {RESUME}")
            self._say(f"Waiting {left} s, as {server} has asked.")
            self._pause(left)

    def _pause(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise Stopped
