"""Brings the record of the regions' seasons up to date, by reading the products that it has not seen."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial

from gppchain.errors import TaskLost
from gppchain.jobs.shared_work import Team, runs_of
from gppchain.jobs.worker import Worker
from gppchain.production.seasons_products import Rows
from gppchain.production.seasons_record import SeasonsRecord


def read_past_products(record: SeasonsRecord, newest: date, team: Team | None) -> Iterator[date]:
    """Yields each month as it is stored. What is left undone, the record reads for itself when it is asked."""
    products = record.products
    unread = {month: products.means.lacking(month, products.marks(month)) for month in record.months(newest)}
    if team is None:
        for month, days in unread.items():
            products.keep(month, ((day, products.rows(day)) for day in days))
            yield month
        return
    months = [days for days in unread.values() if days]
    with suppress(TaskLost):
        for rows in team.share([partial(_read_months, run) for run in runs_of(months, team.slots)]):
            products.keep(month := rows[0][0].replace(day=1), rows)
            yield month


def _read_months(months: list[list[date]], worker: Worker) -> Iterator[list[tuple[date, Rows]]]:
    return (worker.call("rows_for_seasons", days) for days in months)
