"""Whose certificates are trusted."""

from __future__ import annotations

import ssl
import sys
from pathlib import Path

import certifi

from monitor.base.errors import UsageError

_DER_SEQUENCE = b"\x30\x82"  # how a binary certificate starts, such as a .cer file exported by Windows


def trust(ca_file: Path | None) -> ssl.SSLContext:
    """A context that verifies certificates and host names, against `ca_file` or else the system's store.

    It judges alike on every Python. From 3.13 the default also demands extensions (key usage, key
    identifiers) that many plants' own authorities lack, and lets a trusted intermediate end the chain.
    The first is turned off, and the second on.
    """
    try:
        if ca_file is not None and (content := ca_file.read_bytes()).startswith(_DER_SEQUENCE):
            context = ssl.create_default_context(cadata=content)
        else:
            context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        why = "it holds no certificate in PEM or DER" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"`ca_file` {ca_file} cannot be used: {why}.") from None
    if ca_file is None and sys.platform == "win32":  # it fetches public roots on demand, but not for Python
        context.load_verify_locations(certifi.where())
    context.verify_flags = context.verify_flags & ~ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
    return context
