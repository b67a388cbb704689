"""The database: SQLite or PostgreSQL. Every function blocks, and takes the tenant whose data it may touch."""
