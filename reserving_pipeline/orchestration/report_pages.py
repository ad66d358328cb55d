"""Serves the closes' reports beside the UI, since a browser follows no link from it to a file."""

import threading
from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from reserving_pipeline.reports.loopback import address_of, listen, local_server


def report_app(out: Path) -> Starlette:
    """/DATE is that close's report, and / the latest. Nothing else of the folder is served."""

    def page(request: Request) -> Response:
        reports = {file.parent.name: file for file in out.glob("????-??-??/report.html")}
        day = request.path_params.get("day")
        if reports and day is None:
            return RedirectResponse(f"/{max(reports)}")
        if day not in reports:
            return PlainTextResponse("There is no such close. Run the job close first.", 404)
        return FileResponse(reports[day], headers={"Cache-Control": "no-store"})

    return Starlette(routes=[Route("/", page), Route("/{day}", page)])


def serve_reports(out: Path, port: int) -> str:
    """Until the process ends. Returns the address."""
    listener, server = listen(port), local_server(report_app(out))
    threading.Thread(target=server.run, args=([listener],), daemon=True).start()
    return address_of(listener)
