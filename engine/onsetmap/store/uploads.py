"""Large files on their way in. Any web process can be sent a part, since they share no disk."""

import datetime as dt
import secrets

import sqlalchemy as sa

from onsetmap.errors import InputError
from onsetmap.store.schema import now, upload_parts, uploads

_KEPT_UNUSED = dt.timedelta(hours=1)
_GONE = "The file is no longer on the server. Drop it again."


class Uploads:
    """Each is known by a token that only its sender has."""

    def __init__(self, engine: sa.Engine) -> None:
        self._engine = engine

    def begin(self, size: int) -> str:
        token = secrets.token_hex(16)
        with self._engine.begin() as connection:
            connection.execute(
                uploads.insert().values(token=token, size=size, used=now(), message="")
            )
        return token

    def add(self, token: str, start: int, content: bytes) -> None:
        """Parts come in order. One that is sent again replaces itself."""
        own = upload_parts.c.token == token
        length = sa.func.sum(sa.func.length(upload_parts.c.content))
        with self._engine.begin() as connection:
            size = _touch(connection, token)
            connection.execute(upload_parts.delete().where(own, upload_parts.c.start >= start))
            received = connection.scalar(sa.select(length).where(own)) or 0
            if start != received or not 0 < len(content) <= size - start:
                raise InputError("The file did not arrive whole. Drop it again.")
            connection.execute(
                upload_parts.insert().values(token=token, start=start, content=content)
            )

    def content(self, token: str) -> bytes:
        query = (
            sa.select(upload_parts.c.content).filter_by(token=token).order_by(upload_parts.c.start)
        )
        with self._engine.begin() as connection:
            size = _touch(connection, token)
        with self._engine.connect() as connection:
            content = b"".join(connection.scalars(query.execution_options(yield_per=1)))
        if len(content) != size:
            raise InputError("The file did not arrive whole. Drop it again.")
        return content

    def report(self, token: str, message: str) -> None:
        """Say how reading it is going."""
        with self._engine.begin() as connection:
            connection.execute(uploads.update().filter_by(token=token).values(message=message))

    def progress(self, token: str) -> str:
        with self._engine.connect() as connection:
            return connection.scalar(sa.select(uploads.c.message).filter_by(token=token)) or ""

    def delete(self, token: str) -> None:
        with self._engine.begin() as connection:
            connection.execute(uploads.delete().filter_by(token=token))

    def delete_unused(self) -> None:
        """Delete those whose page was closed without a word."""
        query = sa.select(uploads.c.token).where(uploads.c.used < now() - _KEPT_UNUSED)
        with self._engine.connect() as connection:
            unused = connection.scalars(query).all()
        for token in unused:
            self.delete(token)


def _touch(connection: sa.Connection, token: str) -> int:
    """Keep it for longer. Returns its size."""
    update = uploads.update().filter_by(token=token).values(used=now())
    if (size := connection.scalar(update.returning(uploads.c.size))) is None:
        raise InputError(_GONE)
    return size
