import time
from email.utils import formatdate

import pytest

from connectors.config.address import Address
from connectors.notify.post import NotDelivered, post
from tests.receivers import webhook


@pytest.mark.parametrize(
    ("header", "seconds"),
    [
        (lambda: "120", 120),
        (lambda: formatdate(time.time() + 86400, usegmt=True), pytest.approx(86400, rel=0.01)),
        (lambda: "Sun, 06 Nov 1994 08:49:37 GMT", 0),
        (lambda: "Sun, 06 Nov 99999999999 08:49:37 GMT", 0),
        (lambda: "soon", 0),
    ],
)
def test_retry_after_is_seconds_or_a_date(header, seconds):
    with webhook() as hook:

        class Busy(hook.RequestHandlerClass):
            def end_headers(self):
                self.send_header("Retry-After", header())
                super().end_headers()

        hook.RequestHandlerClass, hook.answer = Busy, lambda body: 429
        with pytest.raises(NotDelivered) as raised:
            post(Address.parse(hook.url), {})
    assert raised.value.retry_after == seconds
