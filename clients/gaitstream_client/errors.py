"""The client's one error."""

from ssl import SSLCertVerificationError

from gaitstream.errors import GaitstreamError


class StreamError(GaitstreamError):
    """A stream cannot go on. `code` is the server's, or one of those in docs/clients.md."""

    code = "stream_failed"


def untrusted(url: str, error: SSLCertVerificationError) -> StreamError:
    return StreamError(
        f"The certificate of {url} is not trusted ({error.verify_message}). If the server made its own, "
        "give the client its authority, tls/lan-authority.crt in its data folder, as --ca-file or `ssl`.",
        code="untrusted_certificate",
    )
