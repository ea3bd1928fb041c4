"""Whose certificates to trust when calling another service."""

import os
import ssl
from contextlib import suppress

import certifi


def trusted_authorities() -> ssl.SSLContext:
    """The system's, where an organisation puts its own, and Mozilla's, which some systems lack.

    SSL_CERT_FILE or SSL_CERT_DIR names the only ones.
    """
    if (file := os.environ.get("SSL_CERT_FILE")) or os.environ.get("SSL_CERT_DIR"):
        return ssl.create_default_context(cafile=file or None, capath=os.environ.get("SSL_CERT_DIR") or None)
    context = ssl.create_default_context()
    with suppress(OSError):
        context.load_verify_locations(certifi.where())
    return context
