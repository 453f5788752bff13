"""No filter."""

from gppchain.plugin import FAPAR, Block, Options, Result


def as_delivered(block: Block, _options: Options) -> Result:
    fapar = block[FAPAR]
    return Result(fapar.today, fapar.errors[fapar.before])
