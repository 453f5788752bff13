"""What the report says of a region's seasons."""

from datetime import date

from gppchain.bulletin.region_levels import Figures
from gppchain.drought.normals import YEAR_DAYS
from gppchain.drought.seasons import RegionRecord, Season, failed_in_a_row, is_recovering, seasons_of
from gppchain.drought.seasons_calendar import date_of, day_number

RECENT_YEARS = 2


def season_figures(record: RegionRecord, day: date, level: int | None) -> tuple[Figures, list[Season]]:
    """The figures, and the seasons of the last two years. `level` is the day's own, which is added to the record."""
    if (day.month, day.day) != (2, 29):
        record.levels[-1] = -1 if level is None else level
    seasons, cutoff = seasons_of(record), date_of(day_number(day) - RECENT_YEARS * YEAR_DAYS)
    recent = [season for season in seasons if season.end >= cutoff]
    newest = recent[0] if recent else None
    return {
        "season_gpp_share": newest and newest.gpp_share,
        "season_rank": newest and newest.rank,
        "season_of": newest and newest.of,
        "failed_in_a_row": failed_in_a_row(seasons),
        "recovering": is_recovering(seasons) and not level,
        "seasons": [season.as_json() for season in recent],
    }, recent
