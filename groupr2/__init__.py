"""What the service and the worker both stand on."""
