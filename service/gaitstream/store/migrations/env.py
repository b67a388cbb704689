"""Runs migrations in the transaction that `Database.migrate` has opened and locked."""

from alembic import context

from gaitstream.store import schema, totals

_TALLIES_SINCE = "0004"

connection = context.config.attributes["connection"]
context.configure(connection=connection, transactional_ddl=True)
before = context.get_context().get_current_revision()
context.run_migrations()
if before and before < _TALLIES_SINCE and context.get_context().get_current_revision() == schema.REVISION:
    totals.rebuild(connection)
