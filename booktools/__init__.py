"""What builds, records and grades the book. None of it is part of metalib."""
