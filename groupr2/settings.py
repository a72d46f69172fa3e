"""Settings, read from `GROUPR2_*` environment variables. docs/deployment.md lists them."""

import hashlib
import re
from functools import cached_property
from ipaddress import ip_address
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from groupr2.bucket_settings import bucket_faults

_MIB = 2**20
_DAY = 86_400

# Chains are the parallelism. Threaded BLAS would oversubscribe the cores, and make the numbers
# depend on how many there are.
ONE_BLAS_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


# The owner of everything while there are no keys.
PUBLIC = "public"
# Shorter than an unnamed owner, so that the two cannot meet.
OWNER_NAME = re.compile(rf"(?!{PUBLIC}$)[A-Za-z0-9_.-]{{1,30}}")


def key_digest(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()


def unnamed_owner(digest: str) -> str:
    return digest[:32]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="GROUPR2_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

    redis_url: SecretStr | None = None
    data_dir: Path = Path("groupr2-data")
    store_max_bytes: PositiveInt | None = None
    blob_url: str | None = None
    blob_max_bytes: PositiveInt | None = None
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=1, le=65535)
    api_keys: Annotated[list[SecretStr], NoDecode] = []
    owners: Annotated[dict[str, list[SecretStr]], NoDecode] = {}
    owner_share: float = Field(0.5, gt=0, le=1)
    allow_unauthenticated: bool = False
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    stan_runtime: Literal["auto", "cmdstan", "stanli"] = "auto"
    worker_cores: PositiveInt | None = None
    worker_slots: PositiveInt | None = None
    quick_slots: PositiveInt = 1
    lease_seconds: float = Field(10, ge=2)
    job_timeout_seconds: PositiveFloat = 3600
    job_max_bytes: PositiveInt = 8192 * _MIB

    result_ttl_seconds: PositiveInt = 30 * _DAY
    draws_ttl_seconds: PositiveInt = 7 * _DAY
    dataset_ttl_seconds: PositiveInt = 7 * _DAY

    max_body_bytes: PositiveInt = 256 * _MIB
    intake_max_bytes: PositiveInt = 8192 * _MIB
    max_cells: PositiveInt = 20_000_000
    max_columns: PositiveInt = 20_000
    max_coded_cells: PositiveInt = 100_000_000
    max_draw_values: PositiveInt = 100_000_000
    max_nesting: PositiveInt = 16
    max_name_length: PositiveInt = 512
    max_queued_jobs: PositiveInt = 1000
    max_study_fits: PositiveInt = 100_000
    max_prediction_rows: PositiveInt = 1_000_000
    max_wait_seconds: PositiveInt = 60
    predict_cache_bytes: PositiveInt = 256 * _MIB
    answer_timeout_seconds: PositiveFloat = 30
    answer_max_bytes: PositiveInt = 2048 * _MIB

    @cached_property
    def owner_of_key(self) -> dict[str, str]:
        """By a key's SHA-256, its owner: the name that it was given, or else `unnamed_owner`."""
        digests = [key_digest(key.get_secret_value().encode()) for key in self.api_keys]
        return {digest: unnamed_owner(digest) for digest in digests} | {
            key_digest(key.get_secret_value().encode()): name
            for name, keys in self.owners.items()
            for key in keys
        }

    def require_redis_url(self) -> str:
        if self.redis_url is None:
            raise SystemExit(
                "Set GROUPR2_REDIS_URL, or use `groupr2 serve`, which embeds a server."
            )
        return self.redis_url.get_secret_value()

    def check_exposure(self) -> None:
        try:
            loopback = self.host == "localhost" or ip_address(self.host).is_loopback
        except ValueError:
            loopback = False
        if not (loopback or self.owner_of_key or self.allow_unauthenticated):
            raise SystemExit(
                f"Listening on {self.host} would let other machines in. Set GROUPR2_API_KEYS, "
                "or GROUPR2_ALLOW_UNAUTHENTICATED=true if something else guards the service."
            )

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: SecretStr | None) -> SecretStr | None:
        if url and not url.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return url

    @field_validator("api_keys", mode="before")
    @classmethod
    def _split_keys(cls, keys: object) -> object:
        if isinstance(keys, str):
            listed = [key.strip() for key in keys.split(",") if key.strip()]
            if not listed or keys.lstrip().startswith("["):
                raise ValueError("must be one or more keys, separated by commas")
            return listed
        return keys

    @field_validator("owners", mode="before")
    @classmethod
    def _split_owners(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        pairs = [[part.strip() for part in pair.split("=", 1)] for pair in given.split(",")]
        if not all(len(pair) == 2 and OWNER_NAME.fullmatch(pair[0]) and pair[1] for pair in pairs):
            raise ValueError(
                "must be NAME=KEY pairs, separated by commas. A name is up to 30 letters, digits, "
                "dots, dashes or underscores, and not `public`"
            )
        if len({key for _, key in pairs}) < len(pairs):
            raise ValueError("must give each key once")
        return {name: [key for other, key in pairs if other == name] for name, _ in pairs}

    @field_validator("blob_url")
    @classmethod
    def _folder_or_bucket(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if url.startswith("s3://"):
            if faults := list(bucket_faults(url)):
                raise ValueError("; ".join(faults))
            return url
        if "://" in (path := url.removeprefix("file://")):
            raise ValueError("must be a folder, or s3://BUCKET or s3://BUCKET/PREFIX")
        return str(Path(path).absolute())

    @field_validator("log_level", mode="before")
    @classmethod
    def _any_case(cls, level: object) -> object:
        return level.upper() if isinstance(level, str) else level
