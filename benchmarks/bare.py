"""The yardstick for polls: a FastAPI route that does one Redis GET."""

import os

from fastapi import FastAPI, Response
from redis.asyncio import Redis

app, redis = FastAPI(), Redis.from_url(os.environ["GROUPR2_REDIS_URL"])


@app.get("/v1/jobs/{job_id}")
async def poll(job_id: str):
    return Response(await redis.get(job_id), media_type="application/json")
