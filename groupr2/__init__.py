"""Bayesian regression with the Group-R2 prior: in this process, or through a service.

import groupr2

model = groupr2.fit(frame, response="y", groups={"genes": "g_*"})
fit = groupr2.Client(url).fit(frame, response="y", groups={"genes": "g_*"})
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from groupr2.client import Client as Client
    from groupr2.client.errors import InvalidRequest as InvalidRequest
    from groupr2.client.errors import JobFailed as JobFailed
    from groupr2.client.errors import NotFound as NotFound
    from groupr2.client.errors import ServiceError as ServiceError
    from groupr2.client.errors import ServiceWarning as ServiceWarning
    from groupr2.client.errors import Unavailable as Unavailable
    from groupr2.client.fit import Fit as Fit
    from groupr2.client.in_process import fit as fit
    from groupr2.client.job import Job as Job
    from groupr2.client.model import Model as Model
    from groupr2.client.model import load as load

# Each is imported when it is first used, since every process of the service imports this package.
_HOMES = {
    "Client": "client",
    "Fit": "client.fit",
    "Job": "client.job",
    "Model": "client.model",
    "fit": "client.in_process",
    "load": "client.model",
    **dict.fromkeys(
        [
            "InvalidRequest",
            "JobFailed",
            "NotFound",
            "ServiceError",
            "ServiceWarning",
            "Unavailable",
        ],
        "client.errors",
    ),
}

if not TYPE_CHECKING:
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'groupr2' has no attribute {name!r}")
        return getattr(import_module(f"groupr2.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted([*globals(), *_HOMES])
