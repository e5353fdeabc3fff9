"""Runs migrations on the connection, and inside the transaction, that `Database` hands over."""

from alembic import context

from dikewatch_db.tables import Structure

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Structure.metadata,
    render_as_batch=True,
)
with context.begin_transaction():
    context.run_migrations()
