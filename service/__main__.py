"""`python -m service`, as `groupr2 api` and `groupr2 serve` run it."""

import sys

from groupr2.loading import lasting_imports

with lasting_imports():
    from groupr2.schemas.base import forgo_descriptions

    # Nobody reads the /docs of a service that lasts for one command.
    if "--temporary" in sys.argv:
        forgo_descriptions()

    import uvicorn

    from groupr2.logs import configure_logging
    from groupr2.settings import Settings
    from service.app import create_app
    from service.intake.children import Children

settings = Settings()
settings.check_exposure()
configure_logging(settings.log_level)
children = Children()
children.fork_server()
config = uvicorn.Config(
    create_app(settings, lambda: server.should_exit, children),
    host=settings.host,
    port=settings.port,
    log_config=None,
    access_log=False,
    server_header=False,
    ws="none",
    timeout_graceful_shutdown=6,
)
server: uvicorn.Server = uvicorn.Server(config)
server.run()
