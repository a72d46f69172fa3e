"""The HTTP side: routes, access, errors and the report page."""
