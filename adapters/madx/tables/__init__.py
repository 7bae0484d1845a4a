"""TFS tables: rebuilding a sequence from a twiss table, and holding it against that table."""
