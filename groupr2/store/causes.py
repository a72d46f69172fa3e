"""Why Redis failed, for a caller and for the log. Its own words may quote a command's arguments."""

import logging
import re
import ssl

from redis import exceptions

from groupr2.errors import Unavailable

# What a replica answers to a write. The command did not run.
DEMOTED = (exceptions.ReadOnlyError, exceptions.MasterDownError)
_REFUSED_COMMAND = re.compile(r"no permissions to run the '([a-z|_-]+)' command")
# Redis 6 takes the flags in the first line of our scripts for Lua.
_NO_SCRIPT_FLAGS = re.compile(r"Error compiling script .*:1: unexpected symbol near '#'")
_CLUSTER = re.compile(
    r"Can not run script on cluster|SELECT is not allowed in cluster mode"
    r"|script attempted to access (a non local key|keys that do not hash)",
    re.IGNORECASE,
)
# CLUSTERDOWN and CROSSSLOT; ASK and MOVED; TRYAGAIN.
_CLUSTER_ERRORS = (
    exceptions.ClusterDownError,
    exceptions.ClusterCrossSlotError,
    exceptions.AskError,
    exceptions.TryAgainError,
)

log = logging.getLogger(__name__)


def unavailable(error: Exception) -> Unavailable:
    """Logs the cause too."""
    problem, about = _explain(error), {"cause": type(error).__name__}
    if tls := _tls_error(error):
        about["tls"] = getattr(tls, "verify_message", None) or str(tls.reason)
    log.warning("store unavailable", extra=about | {"code": problem.code, "detail": problem.detail})
    return problem


def _explain(error: Exception) -> Unavailable:
    if isinstance(error, DEMOTED):
        return Unavailable(
            "Redis is a read-only replica, as during a failover. Try again shortly. If this "
            "lasts, GROUPR2_REDIS_URL must be made to lead to the primary.",
            code="store_read_only",
        )
    if isinstance(error, _CLUSTER_ERRORS) or _CLUSTER.search(str(error)):
        return _unsupported("Redis is a cluster")
    if _NO_SCRIPT_FLAGS.search(str(error)):
        return _unsupported("Redis is version 6 or older")
    if str(error).startswith("DB index is out of range"):
        return Unavailable(
            "Redis has no database of the number in GROUPR2_REDIS_URL. It may be a cluster, which "
            "the service does not support. Have the operator check both.",
            code="store_misconfigured",
        )
    if isinstance(error, exceptions.AuthenticationError):
        return Unavailable(
            "Redis refuses the service's user name or password. Have the operator correct "
            "GROUPR2_REDIS_URL.",
            code="store_login_refused",
        )
    if tls := _tls_error(error):
        return Unavailable(
            "Redis's TLS certificate cannot be verified. Have the operator check its host name "
            "and dates, and ssl_ca_certs in GROUPR2_REDIS_URL."
            if isinstance(tls, ssl.SSLCertVerificationError)
            else "TLS with Redis failed. Have the operator check that its port speaks TLS, and "
            "the certificates that GROUPR2_REDIS_URL names.",
            code="store_tls_failed",
        )
    if isinstance(error, exceptions.NoPermissionError):
        named = _REFUSED_COMMAND.search(str(error))
        what = f"the command {named[1].upper()}" if named else "a command or a key"
        return Unavailable(
            f"Redis refuses {what}, which the service needs. Have the operator allow it.",
            code="store_misconfigured",
        )
    if isinstance(error, exceptions.BusyLoadingError):
        return Unavailable("Redis is loading its data. Try again shortly.")
    if str(error).startswith("MISCONF"):
        return Unavailable("Redis cannot write to its disk. Have the operator make room there.")
    return Unavailable("The job store is not answering. Try again shortly.")


def _unsupported(what: str) -> Unavailable:
    return Unavailable(
        f"{what}, which the service does not support. Have the operator point GROUPR2_REDIS_URL "
        "at Redis 7 or later, or Valkey, with cluster mode off.",
        code="store_unsupported",
    )


def _tls_error(error: BaseException | None) -> ssl.SSLError | None:
    """redis-py raises its own error while it handles this one."""
    while error is not None and not isinstance(error, ssl.SSLError):
        error = error.__cause__ or error.__context__
    # These two are a connection that ended, as one without TLS may.
    return None if isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError) else error
