"""`gaitstream serve`."""

from __future__ import annotations

import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gaitstream.errors import InputError

if TYPE_CHECKING:
    from gaitstream.server.settings import Settings

_LINK_LIFE_S = 3600
_EVERY_ADDRESS = ("0.0.0.0", "::")


def serve(
    host: Annotated[
        str | None,
        typer.Option(help="Address to listen on. Any but loopback needs a key.", show_default="127.0.0.1"),
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="0 picks a free one.", show_default="8000")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes. Use at most one for each core.", show_default="1")
    ] = None,
    models: Annotated[
        Path | None, typer.Option(help="A bundle's folder, in place of the shipped models.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(help="Where the embedded database and uploads are kept.")
    ] = None,
    lan: Annotated[
        bool, typer.Option("--lan", help="Serve HTTPS to phones on the local network, and show a QR code.")
    ] = False,
    walker: Annotated[str, typer.Option(help="With --lan: whom the QR code streams for.")] = "guest",
    tls_cert: Annotated[
        Path | None, typer.Option(help="A PEM certificate. --lan makes one if there is none.")
    ] = None,
    tls_key: Annotated[Path | None, typer.Option(help="The certificate's PEM key.")] = None,
) -> None:
    """Run the server. Every setting is also a GAITSTREAM_* variable; see docs/operations.md."""
    gc.disable()  # until the server is ready: collecting during its imports only delays that
    from gaitstream.server import run
    from gaitstream.server.settings import load_settings

    settings = load_settings(
        host=host,
        port=port,
        workers=workers,
        models=models,
        data_dir=data_dir,
        tls_cert=tls_cert,
        tls_key=tls_key,
    )
    address = "127.0.0.1" if settings.host in _EVERY_ADDRESS else settings.host
    if lan:
        _check_name(walker)
        settings, address = _for_lan(settings)
    with run.listen(settings) as listener:
        scheme = "https" if settings.tls_cert else "http"
        url = f"{scheme}://{f'[{address}]' if ':' in address else address}:{listener.getsockname()[1]}"
        run.serve(settings, listener, lambda: _announce(settings, url, walker if lan else None))


def _check_name(walker: str) -> None:
    from pydantic import TypeAdapter, ValidationError

    from gaitstream.server.fields import Name

    try:
        TypeAdapter(Name).validate_python(walker)
    except ValidationError:
        raise InputError("--walker must be 1 to 128 characters of plain text.") from None


def _for_lan(settings: Settings) -> tuple[Settings, str]:
    """The settings with TLS and a login, and the address that phones reach."""
    from gaitstream.server import lan

    host = settings.host if "host" in settings.model_fields_set else _EVERY_ADDRESS[0]
    address = lan.lan_address() if host in _EVERY_ADDRESS else host
    changes: dict[str, object] = {"host": host, "require_key": True}
    if settings.tls_cert is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = settings.data_dir / "tls"
        changes["tls_cert"], changes["tls_key"] = lan.ensure_certificate(folder, address)
        changes["tls_authority"] = folder / lan.AUTHORITY_NAME
    return settings.model_copy(update=changes), address


def _announce(settings: Settings, url: str, lan_walker: str | None) -> None:
    """Secrets go to standard output, and logs to standard error."""
    from gaitstream.server.access import is_loopback
    from gaitstream.store import credentials, walkers

    if settings.require_key or not is_loopback(settings.host):
        db = settings.open_database()
        if key := credentials.create_first_key(db):
            print("This server needs a key, so one was made. Keep it: it is not shown again.")
            print(f"  {key}\nTo open the page with it: {url}/#key={key}\n", flush=True)
        if lan_walker is not None:
            from gaitstream.server.lan import qr_text

            walkers.ensure(db, credentials.DEFAULT_TENANT, lan_walker)
            token, _ = credentials.create_token(
                db, credentials.Caller(), lan_walker, _LINK_LIFE_S, identify=False, history=True
            )
            link = f"{url}/#token={token}"
            print(qr_text(link, sys.stdout.encoding))
            print(f"Scan this within an hour to walk as {lan_walker!r}, or open {link}")
            print(f"Its id, for `gaitstream tokens renew` and `revoke`, is {credentials.token_id(token)}.")
            if settings.tls_authority is not None:
                print("The phone will warn of the certificate, because this server made it itself.")
        db.close()
    print(f"gaitstream is ready at {url}", flush=True)
