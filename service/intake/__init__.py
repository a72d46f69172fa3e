"""From bytes to a stored job or dataset, or to an answer.

`body` takes the bytes into a `spool`, `json_body` makes a request of them, and `submission` has its
kind check it, and stores it. `dispatch` has such work done in one of the `lanes`: on a thread or,
if it is heavy, in a `child` process, which the API asks of the `fork_server` through `children`.
"""
