"""Terms: declared columns that expand into plain ones, which are then coded like any other."""
