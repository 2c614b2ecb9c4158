"""The codes that stand for recordings in a blinded review."""

from __future__ import annotations

import base64
import hmac
import secrets

from hmmecg.review.folder import Review
from hmmecg.review.store import Store

_KEY_SETTING = "blinding_key"


def make_key(store: Store) -> None:
    """A folder keeps one key, so that a code is the same for every reader on every day."""
    store.set(_KEY_SETTING, secrets.token_hex(32), replacing=False)


def codes(review: Review) -> dict[str, str]:
    """Each recording's code. Without the key a code, and their order, say nothing of a name."""
    if _KEY_SETTING not in review.settings:
        return {}
    key = review.settings[_KEY_SETTING].encode()
    letters = (
        base64.b32encode(hmac.digest(key, n.encode(), "sha256")).decode() for n in review.rows
    )
    return {name: f"{c[:5]}-{c[5:10]}" for name, c in zip(review.rows, letters, strict=True)}
