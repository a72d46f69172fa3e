"""Every code that a problem can have. A later release may add more."""

# By the status of the reply.
CODES = {
    400: "malformed_body",
    401: "unauthorized",
    404: "not_found",
    405: "method_not_allowed",
    409: "not_ready wrong_kind",
    410: "expired damaged",
    413: "too_large",
    415: "unsupported_media_type",
    422: "invalid_input ambiguous_file expired fits_not_comparable idempotency_key_reused too_deep "
    "not_a_model model_cut_short model_damaged model_inconsistent model_too_new",
    429: "queue_full",
    503: "store_unavailable store_full store_misconfigured store_unsupported store_read_only "
    "store_login_refused store_tls_failed intake_interrupted blob_store_unavailable disk_full "
    "no_worker newer_format",
}
IN_FAILED_JOBS = (
    "time_limit memory_limit runner_crashed worker_lost sampler_failed fold_failed input_lost "
    "damaged internal_error"
)
ALL_CODES = sorted({code for each in (*CODES.values(), IN_FAILED_JOBS) for code in each.split()})
