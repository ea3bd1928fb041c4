import re
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from spanplan.cli._service import BadSetting, data_dir_option, load_settings, migrated_database

if TYPE_CHECKING:
    from spanplan.store.keys import Scope


def _tenant(_: click.Context, __: click.Parameter, name: str) -> str:
    if not re.fullmatch(r"\w[\w.@ -]{0,99}(?<! )", name):
        raise click.BadParameter("Use up to 100 letters, digits, spaces, dots, hyphens and underscores.")
    return name


_tenant_option = click.option(
    "--tenant",
    default="default",
    show_default=True,
    callback=_tenant,
    help="A tenant sees only its own jobs and files. 'default' owns those from before there were keys.",
)


@click.group()
def keys() -> None:
    """Make, list and revoke API keys. Once one has been made, every call needs one."""


@keys.command()
@_tenant_option
@click.option("--name", default="", help="Who or what holds it. Its jobs show this as submitted_by.")
@click.option(
    "--scope",
    type=click.Choice(["read", "submit", "all"]),
    default="all",
    show_default=True,
    help="'read' changes nothing. 'submit' can also submit, upload and cancel, but cannot delete.",
)
@data_dir_option
def create(tenant: str, name: str, scope: "Scope", data_dir: Path | None) -> None:
    """Print a new key. Only its hash is stored, so it cannot be shown again."""
    from spanplan.store import keys as stored
    from spanplan.store.queries import has_jobs

    with migrated_database(load_settings(data_dir=data_dir)) as database:
        is_new = tenant != stored.DEFAULT_TENANT and all(key.tenant != tenant for key in stored.listed(database))
        click.echo(stored.create(database, tenant, name, scope))
        click.echo(f"A key for tenant '{tenant}' in {database}. Send it as 'Authorization: Bearer KEY'.", err=True)
        if is_new and has_jobs(database, stored.DEFAULT_TENANT):
            click.echo(
                "Warning: the tenant 'default' has jobs, which this key does not see. They are kept. To reach them, "
                "make a key with --tenant default.",
                err=True,
            )


@keys.command("list")
@data_dir_option
def list_keys(data_dir: Path | None) -> None:
    """Show each key's id, state, tenant and name, and its scope if that is narrow."""
    from spanplan.store import keys as stored

    with migrated_database(load_settings(data_dir=data_dir)) as database:
        rows = stored.listed(database)
    if not rows:
        click.echo(f"There are no keys in {database}. Make one with 'spanplan keys create'.", err=True)
    for key in rows:
        day = datetime.fromtimestamp(key.created_at, UTC).date()
        state = "revoked" if key.revoked_at else "active"
        scope = "" if key.scope == "all" else f"  (scope: {key.scope})"
        click.echo(f"{key.id}  {state:7}  {day}  {key.tenant}  {key.name}".rstrip() + scope)


@keys.command()
@click.argument("key")
@data_dir_option
def revoke(key: str, data_dir: Path | None) -> None:
    """Revoke a key at once. KEY is its id, or the key itself."""
    from spanplan.store import keys as stored

    with migrated_database(load_settings(data_dir=data_dir)) as database:
        if not stored.revoke(database, stored.id_of(key)):
            raise BadSetting(f"There is no such key in {database}. 'spanplan keys list' shows their ids.")
    click.echo(f"Key {stored.id_of(key)} is revoked.")


@keys.command("webhook-secret")
@_tenant_option
def webhook_secret(tenant: str) -> None:
    """Print the secret with which a tenant verifies its webhooks."""
    from spanplan.webhooks import tenant_secret

    settings = load_settings()
    if settings.webhook_secret is None:
        raise BadSetting("Set SPANPLAN_WEBHOOK_SECRET as the service has it.")
    click.echo(tenant_secret(settings, tenant))
