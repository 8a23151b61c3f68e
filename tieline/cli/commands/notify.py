"""The `tieline notify` command."""

from tieline.cli.options import SiteFile


def notify(site_file: SiteFile) -> None:
    """Send a test message to each service under `notifications`."""
    import asyncio

    from tieline.api.notifications.delivery import deliver
    from tieline.api.notifications.wording import as_a_test
    from tieline.config.load import load_config
    from tieline.config.notifications import notification_problems
    from tieline.errors import InputError, TielineError

    config = load_config(site_file)
    if config.notifications is None:
        raise InputError(
            f"{site_file} names no service: add `notifications: {{urls: [{{env: NAME}}]}}`"
        )
    if problems := notification_problems(config.notifications):
        raise InputError(*problems)
    failures = []
    for key, url in config.notifications.services.items():
        try:
            asyncio.run(deliver(as_a_test(config), url, key))
            print(f"{key}: the service has accepted a test message", flush=True)
        except TielineError as error:
            failures.append(str(error))
    if failures:
        raise TielineError("\n".join(failures))
