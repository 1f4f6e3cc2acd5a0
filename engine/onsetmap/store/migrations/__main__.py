"""For developers: `python -m onsetmap.store.migrations NAME` drafts the next migration."""

import subprocess
import sys
from pathlib import Path

import sqlalchemy as sa
from alembic.autogenerate import produce_migrations, render_python_code
from alembic.migration import MigrationContext

from onsetmap.store.migrations import known_revisions, upgrade
from onsetmap.store.schema import metadata

_TEMPLATE = '''"""{title}."""

import sqlalchemy as sa
from alembic import op

revision = "{revision}"
down_revision = {previous!r}


def upgrade() -> None:
{steps}
'''


def draft(name: str) -> Path:
    with sa.create_engine("sqlite://").begin() as connection:
        upgrade(connection)
        changes = produce_migrations(MigrationContext.configure(connection), metadata).upgrade_ops
    if changes is None or changes.is_empty():
        sys.exit("The migrations already match the tables.")
    code = render_python_code(changes, render_as_batch=True)
    known = known_revisions()
    revision = f"{len(known) + 1:04}"
    path = Path(__file__).with_name("versions") / f"v{revision}_{name}.py"
    path.write_text(
        _TEMPLATE.format(
            title=name.replace("_", " ").capitalize(),
            revision=revision,
            previous=known[-1] if known else None,
            steps="\n".join(line for line in code.splitlines() if "# ###" not in line),
        )
    )
    subprocess.run([sys.executable, "-m", "ruff", "format", "--quiet", path], check=False)
    return path


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1].isidentifier():
        sys.exit(__doc__)
    print(draft(sys.argv[1]))
