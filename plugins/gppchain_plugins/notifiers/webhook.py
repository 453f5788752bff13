"""POSTs a notice as JSON. Messages name only the host, since the rest of such a URL is often its key."""

import httpx
import structlog

from gppchain.plugin import Notice, TransferError
from gppchain_plugins.notifiers import WebhookOptions
from gppchain_plugins.urls import is_loopback

log = structlog.get_logger()


def send(notice: Notice, options: WebhookOptions) -> None:
    if options.events is not None and notice.event not in options.events:
        return
    url = options.url.get_secret_value()
    host = httpx.URL(url).host
    body = {"event": notice.event, "id": notice.id, "time": notice.time, **notice.facts}
    headers = {name: value.get_secret_value() for name, value in options.headers.items()}
    try:
        with httpx.stream(
            "POST", url, json=body, headers=headers, timeout=options.timeout, trust_env=not is_loopback(url)
        ) as response:
            status = response.status_code
    except httpx.HTTPError as error:
        raise TransferError(f"the webhook at {host} cannot be reached ({type(error).__name__}). Check it.") from None
    if not 200 <= status < 300:
        raise TransferError(f"the webhook at {host} answers {status}. Check its `url` and `headers`.")
    log.info("notice_sent")
