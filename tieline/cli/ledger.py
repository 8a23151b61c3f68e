"""The ledger, as commands open it."""

from datetime import date

from tieline.billing.ledger import FILE, Ledger
from tieline.config.site import Config
from tieline.errors import InputError


def settled_ledger(config: Config) -> tuple[Ledger, list[date]]:
    """The ledger and its days in order, of which there is at least one."""
    ledger = Ledger(config.state_dir / FILE)
    try:
        days = list(ledger.days()) if ledger.path.exists() else []
    except OSError as error:
        text = f"{ledger.path}: {error.strerror}: run this as the daemon's user"
        raise InputError(text) from error
    if not days:
        raise InputError(
            f"{ledger.path}: no day is settled yet. `tieline run` settles sites with ties after"
            " each local midnight: wait for that, or check state_dir"
        )
    return ledger, days
