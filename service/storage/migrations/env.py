"""Alembic's entry point. `Database.migrate` hands it an open transaction."""

from alembic import context

context.configure(**context.config.attributes, transactional_ddl=True)
context.run_migrations()
