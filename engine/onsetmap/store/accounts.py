"""Who may sign in, and the sessions and API tokens they hold. Only hashes are stored."""

import datetime as dt
import hashlib
import hmac
import re
import secrets
import threading
import unicodedata
from dataclasses import dataclass
from typing import Literal

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.query_cache import until_changed
from onsetmap.store.schema import now, sign_in_attempts, tokens, users

Role = Literal["viewer", "analyst"]
Purpose = Literal["session", "api"]

SHORTEST_PASSWORD = 10
SESSION_LIFE = dt.timedelta(hours=12)
GUESSING_WINDOW = dt.timedelta(minutes=15)
# Failures allowed in the window. The account's is the highest, so that one machine cannot lock
# its owner out.
GUESSES_AT_ACCOUNT_FROM_ADDRESS, GUESSES_FROM_ADDRESS, GUESSES_AT_ACCOUNT = 5, 30, 50

_SCRYPT_COST = 2**15
_NOBODY = f"scrypt${_SCRYPT_COST}${'00' * 16}$"
# A flood of guesses must leave processors for the pages.
_hashing = threading.Lock()

_HOLDER = (
    sa.select(users.c.name, users.c.role, tokens.c.expires)
    .join(tokens)
    .where(tokens.c.digest == sa.bindparam("digest"), tokens.c.purpose == sa.bindparam("purpose"))
)


class TooManyGuesses(InputError):
    pass


@dataclass(frozen=True)
class User:
    name: str
    role: Role


class Accounts:
    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def add(self, name: str, role: Role, password: str) -> None:
        if not re.fullmatch(r"[\w.@+-]{1,100}", name):
            raise InputError("A user's name has up to 100 letters, digits and . @ + - _")
        row = {"name": name.casefold(), "role": role, "password_hash": _new_hash(password)}
        try:
            with self._engine.begin() as connection:
                connection.execute(users.insert().values(row))
        except sa.exc.IntegrityError as error:
            raise InputError(f"There is already a user named {name!r}.") from error

    def all(self) -> list[User]:
        with self._engine.connect() as connection:
            rows = connection.execute(sa.select(users.c.name, users.c.role).order_by(users.c.name))
            return [User(*row) for row in rows]

    def set_role(self, name: str, role: Role) -> None:
        with self._engine.begin() as connection:
            connection.execute(users.update().filter_by(id=self._id(name)).values(role=role))

    def set_password(self, name: str, password: str) -> None:
        """It ends the user's sessions, and any wait after wrong guesses."""
        user_id, hashed = self._id(name), _new_hash(password)
        with self._engine.begin() as connection:
            connection.execute(users.update().filter_by(id=user_id).values(password_hash=hashed))
            connection.execute(tokens.delete().filter_by(user_id=user_id, purpose="session"))
            connection.execute(sign_in_attempts.delete().filter_by(account=_account(name)))

    def remove(self, name: str) -> None:
        with self._engine.begin() as connection:
            connection.execute(users.delete().filter_by(id=self._id(name)))

    def sign_in(self, name: str, password: str, address: str) -> str | None:
        """A session's token, or None if the name or the password is wrong."""
        self._count_guess(_account(name), address)
        query = sa.select(users.c.id, users.c.password_hash).filter_by(name=_plain(name))
        with self._engine.connect() as connection:
            row = connection.execute(query).first()
        # An unknown name takes as long as a known one.
        if not _matches(password, row.password_hash if row else _NOBODY) or row is None:
            return None
        with self._engine.begin() as connection:
            own = sign_in_attempts.delete().filter_by(account=_account(name), address=address)
            connection.execute(own)
            connection.execute(tokens.delete().where(tokens.c.expires < now()))
            return _issue(connection, row.id, "session", now() + SESSION_LIFE)

    def sign_out(self, token: str) -> None:
        with self._engine.begin() as connection:
            connection.execute(tokens.delete().filter_by(digest=_digest(token), purpose="session"))

    def new_api_token(self, name: str) -> str:
        """It replaces the user's last one."""
        user_id = self._id(name)
        with self._engine.begin() as connection:
            connection.execute(tokens.delete().filter_by(user_id=user_id, purpose="api"))
            return _issue(connection, user_id, "api", None)

    def holder(self, token: str, purpose: Purpose) -> User | None:
        row = self._issued(_digest(token), purpose)
        if row is None or (row.expires is not None and row.expires <= now()):
            return None
        return User(row.name, row.role)

    @until_changed
    def _issued(self, digest: str, purpose: Purpose) -> sa.Row | None:
        with self._engine.connect() as connection:
            return connection.execute(_HOLDER, {"digest": digest, "purpose": purpose}).first()

    def _id(self, name: str) -> int:
        with self._engine.connect() as connection:
            user_id = connection.scalar(sa.select(users.c.id).filter_by(name=_plain(name)))
        if user_id is None:
            raise InputError(f"There is no user named {name!r}. See `onsetmap user list`.")
        return user_id

    def _count_guess(self, account: str, address: str) -> None:
        """It is stored before it is counted, so that guesses sent together cannot all slip by."""
        attempt = sign_in_attempts.c
        insert = sign_in_attempts.insert().values(account=account, address=address, made=now())
        with self._engine.begin() as connection:
            old = attempt.made < now() - GUESSING_WINDOW
            connection.execute(sign_in_attempts.delete().where(old))
            attempt_id = connection.scalar(insert.returning(attempt.id))
        at_account, from_address = attempt.account == account, attempt.address == address
        allowances = (
            (at_account & from_address, GUESSES_AT_ACCOUNT_FROM_ADDRESS),
            (from_address, GUESSES_FROM_ADDRESS),
            (at_account, GUESSES_AT_ACCOUNT),
        )
        tallies = sa.select(*(sa.func.count().filter(which) > most for which, most in allowances))
        with self._engine.begin() as connection:
            if not any(connection.execute(tallies).one()):
                return
            connection.execute(sign_in_attempts.delete().filter_by(id=attempt_id))
        raise TooManyGuesses("There have been too many wrong passwords. Try again in 15 minutes.")


def _issue(
    connection: sa.Connection, user_id: int, purpose: Purpose, expires: dt.datetime | None
) -> str:
    token = secrets.token_urlsafe(32)
    row = {"digest": _digest(token), "user_id": user_id, "purpose": purpose, "expires": expires}
    connection.execute(tokens.insert().values(row))
    return token


def _plain(name: str) -> str:
    return name.strip().casefold() if name.isprintable() else ""


def _account(name: str) -> str:
    """Hashed, since people type their password in the wrong box."""
    return _digest(_plain(name))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def _new_hash(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise InputError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    return _hash(password, _SCRYPT_COST, secrets.token_hex(16))


def _matches(password: str, stored: str) -> bool:
    _, cost, salt, _ = stored.split("$")
    return hmac.compare_digest(_hash(password, int(cost), salt), stored)


def _hash(password: str, cost: int, salt: str) -> str:
    secret = unicodedata.normalize("NFKC", password).encode(errors="replace")
    with _hashing:
        key = hashlib.scrypt(secret, salt=bytes.fromhex(salt), n=cost, r=8, p=3, maxmem=2**27)
    return f"scrypt${cost}${salt}${key.hex()}"
