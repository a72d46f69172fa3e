"""From bytes to a stored job or dataset.

`body` takes the bytes, `json_body` makes a request of them, and `submission` has its kind check it,
and stores it. Heavy ones go that way in a `child` process, which the API asks of the `fork_server`
through `children`.
"""
