"""Whether small requests can stall the API or swell it."""
