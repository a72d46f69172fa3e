FROM python:3.13-slim-bookworm AS base
RUN useradd --create-home --uid 10001 groupr2
# A new volume takes the owner of the folder that it is mounted on.
RUN install -d -o groupr2 -g groupr2 -m 700 /blobs
COPY requirements/run.txt /tmp/run.txt
RUN pip install --no-cache-dir --no-deps -r /tmp/run.txt

# Before the source is copied, so that a change of code does not rebuild CmdStan.
FROM base AS with-cmdstan
ARG CMDSTAN_VERSION=2.37.0
RUN apt-get update && apt-get install -y --no-install-recommends g++ make \
    && rm -rf /var/lib/apt/lists/*
USER groupr2
RUN install_cmdstan --version "$CMDSTAN_VERSION" --cores "$(nproc)"
USER root

FROM base AS wheel
COPY . /source
RUN pip wheel --no-cache-dir --no-deps --wheel-dir /wheel /source

FROM base AS api
COPY --from=wheel /wheel /wheel
RUN pip install --no-cache-dir --no-deps /wheel/*.whl
USER groupr2
EXPOSE 8000
CMD ["groupr2", "api"]

FROM with-cmdstan AS worker
COPY --from=wheel /wheel /wheel
RUN pip install --no-cache-dir --no-deps /wheel/*.whl
USER groupr2
ENV GROUPR2_STAN_RUNTIME=cmdstan NUMBA_CACHE_DIR=/home/groupr2/.cache/numba
# numba's cache is otherwise good only for the very CPU model that built the image.
ARG NUMBA_CPU_NAME=generic
ENV NUMBA_CPU_NAME=$NUMBA_CPU_NAME NUMBA_CPU_FEATURES=""
RUN python -m worker.warm
CMD ["groupr2", "worker"]
