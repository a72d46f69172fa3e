"""From bytes to a stored job or dataset.

`body` takes the bytes, `json_body` makes a request of them, and `submission` has it checked against
what the `caller` has stored, and stores it. The checks read its tables through `training` and
`new_rows`. Heavy ones go that way in a `child` process, which the API asks of the `fork_server`
through `children`.
"""
