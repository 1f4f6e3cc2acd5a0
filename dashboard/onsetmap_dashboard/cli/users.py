"""`onsetmap user`."""

import sys
from typing import Annotated, Literal

import typer

from onsetmap_dashboard.cli.options import open_store

app = typer.Typer(help="Manage who can sign in.", no_args_is_help=True, rich_markup_mode=None)


Role = Literal["viewer", "analyst"]


@app.command()
def add(
    name: str,
    role: Annotated[Role, typer.Option(help="Analysts can change things.")] = "viewer",
) -> None:
    """Add a user. The password is asked for, or read from standard input."""
    accounts = open_store().accounts
    is_first = not accounts.all()
    accounts.add(name, role, _password())
    later = " Sign-in is required from the dashboard's next start." if is_first else ""
    typer.echo(f"Added {name}, as {role}.{later}", err=True)


@app.command()
def password(name: str) -> None:
    """Set a new password, and end the user's sessions."""
    open_store().accounts.set_password(name, _password())
    typer.echo(f"{name} has a new password, and is signed out.", err=True)


@app.command()
def role(name: str, role: Role) -> None:
    """Change a user's role, at once."""
    open_store().accounts.set_role(name, role)
    typer.echo(f"The role of {name} is now {role}.", err=True)


@app.command()
def remove(name: str) -> None:
    """Remove a user, with their sessions and token."""
    open_store().accounts.remove(name)
    typer.echo(f"Removed {name}.", err=True)


@app.command()
def token(name: str) -> None:
    """Print a new token for the read-only API. The user's last one stops working."""
    typer.echo(open_store().accounts.new_api_token(name))


@app.command("list")
def list_users() -> None:
    """Print each user's name and role, as CSV."""
    typer.echo(
        "\n".join(["name,role", *(f"{u.name},{u.role}" for u in open_store().accounts.all())])
    )


def _password() -> str:
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return sys.stdin.readline().rstrip("\r\n")
