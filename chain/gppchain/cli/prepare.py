"""`gppchain prepare`."""

import math
from argparse import Namespace
from collections.abc import Collection, Iterable
from contextlib import closing
from datetime import date
from functools import partial

from gppchain.archive.paths import bulletin_days, bulletin_paths
from gppchain.cli.past_products import prepare_for_bulletins
from gppchain.cli.progress import with_progress
from gppchain.cli.teams import requested_cluster
from gppchain.config.checked import Config
from gppchain.config.history import first_day, last_day
from gppchain.config.loading import load_config
from gppchain.jobs.backfill import recorded
from gppchain.jobs.estimate import LINE_BYTES_PER_S, Estimate, estimate, in_bytes
from gppchain.jobs.preparation import Preparation
from gppchain.production.outcome import Outcome, is_stored
from gppchain.production.workspace import Workspace

say = partial(print, flush=True)


def main(arguments: Namespace) -> int:
    config = load_config(arguments.config)
    with requested_cluster(arguments, config) as cluster, closing(Preparation(config, say, cluster)) as work:
        expected = estimate(config, work)
        say(_forecast(config, work, expected))
        if not arguments.any_disk:
            expected.require_room()
        work.require_fitting_baseline()
        if arguments.dry_run:
            return 0
        daily = _shown(recorded(config, work.daily_products()), work.days, "Daily products")
        for line in _account(config, work, daily):
            say(line)
        if config.drought_settings.years:
            say("Working on the baseline.")
        if built := work.baseline():
            say(f"Built the baseline: {config.baseline_path}")
            with closing(Workspace(config)) as workspace:
                prepare_for_bulletins(workspace, cluster)
        later_days = sorted({day for day, _, _ in work.later()})
        label = "Bulletins" if config.indicator else "Composites"
        later = _shown(recorded(config, work.later_products(new_baseline=built)), later_days, label)
    for state, verb in ("kept", "differ from what would be made now"), ("failed", "failed"):
        if some := [one for one in daily + later if one.state == state]:
            say(f"The products of {_days({one.day for one in some})} {verb}. The last: {some[-1].reason}")
    failed = work.fetcher.failed or any(one.state == "failed" for one in daily + later)
    ready = _name_bulletin(config) if config.indicator else any(map(is_stored, daily))
    return 0 if ready and not failed else 1


def _forecast(config: Config, work: Preparation, expected: Estimate) -> str:
    unsized = f" (without {', '.join(expected.unsized)}, whose size is unknown)" if expected.unsized else ""
    return (
        f"{config.settings.region.name}, {first_day(config)} to {last_day(config)}: "
        f"{len({day for day, _ in work.unmade})} days to make.\n"
        f"Expect to fetch {expected.files} files, about {in_bytes(expected.moved)}{unsized}, "
        f"and to need {in_bytes(sum(needed for _, needed in expected.room))} of disk.\n"
        f"That takes about {math.ceil(expected.seconds / 60)} minutes on a line of {in_bytes(LINE_BYTES_PER_S)}/s. "
        "You can stop it at any time, and run it again to go on."
    )


def _shown(outcomes: Iterable[Outcome], days: list[date], label: str) -> list[Outcome]:
    """Go through them with a bar on a terminal, and a line for each tenth of the days."""
    seen, begun, told = [], set[date](), 0
    for outcome in with_progress(outcomes, len(days), lambda one: (str(one.day), one.day not in begun)):
        seen.append(outcome)
        begun.add(outcome.day)
        done = len(begun)
        if (tenths := 10 * done // len(days)) > told:
            told = tenths
            say(f"{label}: {done} of {len(days)} days, up to {outcome.day}.")
    return seen


def _account(config: Config, work: Preparation, daily: list[Outcome]) -> Iterable[str]:
    fetcher = work.fetcher
    yield f"Fetched {len(fetcher.came)} files, and made {sum(one.state == 'written' for one in daily)} daily products."
    waiting = {one.day: {(name, one.day) for name in one.lacking} for one in daily if one.state == "waiting"}
    fresh = {day for day in waiting if not config.overdue(day, "nrt")}
    never = {day for day, items in waiting.items() if items & fetcher.absent} - fresh
    if never:
        yield f"Passed over {_days(never)} for which the server has no input."
    if others := waiting.keys() - never - fresh:
        yield f"Passed over {_days(others)} whose inputs are not there. `gppchain run --dry-run --date DAY` says which."
    if fresh:
        yield f"The inputs of {_days(fresh)} have not come yet."
    if filled := {one.day for one in daily if is_stored(one) and "fapar" in one.lacking}:
        yield f"The filter filled in the absent fAPAR of {_days(filled)}."
    if fetcher.failed:
        yield f"{len(fetcher.failed)} files kept failing, and were left out. Run `gppchain prepare` again to try them."


def _days(days: Collection[date]) -> str:
    listed = ", ".join(map(str, sorted(days)[:3])) + (", ..." if len(days) > 3 else "")
    return f"{len(days)} {'day' if len(days) == 1 else 'days'} ({listed})"


def _name_bulletin(config: Config) -> bool:
    if (day := next(bulletin_days(config), None)) is None:
        advice = "`gppchain status` says why." if config.baseline_path.exists() else "Set drought.years for a baseline."
        say(f"There is no bulletin. {advice}")
        return False
    say(f"`gppchain serve` keeps {config.latest_bulletin} current from now on.")
    say(f"The newest bulletin is that of {day}: {bulletin_paths(config, day, config.drought_settings.stage).html}")
    return True
