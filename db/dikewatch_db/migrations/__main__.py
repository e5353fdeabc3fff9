"""For developers: `python -m dikewatch_db.migrations NUMBER MESSAGE` drafts the next migration."""

import sys

from alembic import command

from dikewatch_db.database import Database, migration_config

with Database("sqlite://").write() as session:
    config = migration_config()
    config.attributes["connection"] = session.connection()
    command.revision(config, sys.argv[2], autogenerate=True, rev_id=sys.argv[1])
