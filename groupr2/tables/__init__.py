"""JSON and files to typed tables, and typed tables to design matrices."""
