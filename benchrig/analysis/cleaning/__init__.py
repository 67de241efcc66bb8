"""Sets aside the rows that are no measurement of the specimen, without any model of it."""
