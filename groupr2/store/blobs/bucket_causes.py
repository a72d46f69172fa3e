"""Why a request to S3 failed, for the log."""

import re

_REMEDIES = {
    "InvalidCertificate": "Check the certificate's host name and dates. Name a private CA's file "
    "in SSL_CERT_FILE, since AWS_CA_BUNDLE is not read.",
    "InvalidContentType": "Check that the endpoint's port speaks TLS.",
    "InvalidAccessKeyId": "Check AWS_ACCESS_KEY_ID.",
    "SignatureDoesNotMatch": "Check AWS_SECRET_ACCESS_KEY and AWS_REGION.",
    "NoSuchBucket": "Make the bucket, or correct GROUPR2_BLOB_URL.",
    "NotImplemented": "If the store has no bulk delete, set AWS_DISABLE_BULK_DELETE=true.",
    "panicked": "Check the AWS_* variables for stray characters.",
}


def bucket_cause(error: Exception) -> str:
    """obstore's text is a line and then a dump of nested errors, with the true cause innermost."""
    line, _, dump = " ".join(str(error).split()).partition(" Debug source: ")
    if said := re.findall(r"<(?:Code|Message)>([^<]*)", line):
        # Only these: the rest of S3's reply may quote the signed request, with its session token.
        line = " ".join([line.partition("<")[0].strip(), ": ".join(said[:2])])
    elif "HttpError" in dump:
        innermost = re.split(r"\b(?:source|error): ", dump)[-1]
        line += ": " + " ".join(re.sub(r"""[(){},"]""", " ", innermost).split())
    return " ".join([line, *(f"({cure})" for sign, cure in _REMEDIES.items() if sign in line)])
