"""The page's requests. They name uploads by random keys, and never by a path or a URL."""

import io
import secrets
import threading
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import click
from flask import Blueprint, Response, abort, current_app, g, render_template, request, send_file
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from sirbayes._bundled_files import bundled_folder
from sirbayes.app._examples import EXAMPLES
from sirbayes.app._form import Flags, Values
from sirbayes.app._jobs import Job
from sirbayes.app._preview import Previewer
from sirbayes.app._tasks import TASKS, task_arguments
from sirbayes.app._uploads import SCENARIO_FILE, Upload
from sirbayes.errors import SirbayesError
from sirbayes.report.internal import asset, language

_BUNDLED = {name for example in EXAMPLES.values() for name in example.files}

routes = Blueprint("page", __name__)


@dataclass
class Session:
    """All that one `sirbayes app` holds."""

    folder: Path
    previewer: Previewer
    fit_flags: Flags
    uploads: dict[str, Upload] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)  # held to start or stop a job

    def delete(self, key: str) -> None:
        with self.lock:
            if upload := self.uploads.pop(key, None):
                upload.delete()


def _session() -> Session:
    return current_app.extensions["sirbayes"]


def _upload(key: str) -> Upload:
    return _session().uploads.get(key) or abort(404, "That file is gone. Choose it again.")


def _job(key: str, task: str) -> Job:
    return _upload(key).jobs.get(task) or abort(404, "That result has been replaced.")


def _values() -> Values:
    return request.form.to_dict(flat=False)


def _too_large() -> str:
    return (
        f"This page takes up to {current_app.config['MAX_CONTENT_LENGTH'] / 1e6:g} MB of files. "
        "Compress them as .zip or .gz, keep only the rows that you need, or use a terminal."
    )


@routes.app_errorhandler(HTTPException)
def refusal(error: HTTPException) -> Response:
    text = _too_large() if isinstance(error, RequestEntityTooLarge) else error.description
    return Response(text, error.code, mimetype="text/plain")


@routes.app_errorhandler(SirbayesError)
@routes.app_errorhandler(click.ClickException)
def bad_input(error: Exception) -> Response:
    return Response(str(error), 400, mimetype="text/plain")


@routes.app_errorhandler(OSError)
def disk_fault(error: OSError) -> Response:
    return Response(
        f"This computer refused: {error.strerror or error}.", 500, mimetype="text/plain"
    )


@routes.get("/")
def page() -> str:
    nonce, flags = secrets.token_urlsafe(), _session().fit_flags
    g.policy = (
        f"default-src 'none'; script-src 'nonce-{nonce}'; style-src 'unsafe-inline'; "
        "img-src data:; connect-src 'self'; frame-src 'self'; form-action 'none'; "
    )
    return render_template(
        "page.html",
        nonce=nonce,
        report_style=asset("parts.css"),
        examples=EXAMPLES,
        flags=flags,
        too_large=_too_large(),
    )


@routes.post("/uploads")
def store() -> dict[str, object]:
    """Take files or an example, in place of the upload that the page had."""
    session, key = _session(), secrets.token_hex(8)
    example = EXAMPLES.get(request.form.get("example", ""))
    upload = Upload(session.folder / key)
    upload.folder.mkdir()
    try:
        with _files(example.files if example else ()) as files:
            upload.add(files)
    except BaseException:
        upload.delete()
        raise
    session.uploads[key] = upload
    session.delete(request.form.get("replaces", ""))
    return {"key": key, "files": upload.files, "choices": example.choices if example else {}}


@contextmanager
def _files(bundled: tuple[str, ...]) -> Iterator[list[tuple[str, IO[bytes]]]]:
    with ExitStack() as stack:
        folder = bundled_folder("data")
        yield [(name, stack.enter_context((folder / name).open("rb"))) for name in bundled] or [
            (file.filename or "", file.stream) for file in request.files.getlist("files")
        ]


@routes.post("/uploads/<key>/reading")
def reading(key: str) -> dict[str, object]:
    upload, values, previewer = _upload(key), _values(), _session().previewer
    preview, flags = previewer.preview(upload, values), previewer.flags
    shown = {
        "preview": preview,
        "t": language("en"),
        "questions": list(flags.questions(upload.questions, preview.unsettled, values)),
        "others": list(flags.others(upload.questions, preview.headers, values)),
    }
    return {
        "reading": render_template("reading.html", **shown),
        "place": render_template("place.html", **shown) if preview.places else None,
        "defaults": preview.defaults,
    }


@routes.post("/uploads/<key>/<task>")
def start(key: str, task: str) -> dict[str, object]:
    session, upload = _session(), _upload(key)
    if task not in TASKS:
        abort(404)
    with session.lock:
        arguments = task_arguments(
            task, upload, _values(), session.previewer.flags, session.fit_flags
        )
        for outdated in TASKS[task].outdates:
            upload.drop_job(outdated)
        upload.jobs[task] = Job(arguments, upload.folder, TASKS[task].out)
    return status(key, task)


@routes.post("/uploads/<key>/<task>/cancel")
def cancel(key: str, task: str) -> dict[str, object]:
    with _session().lock:
        _job(key, task).cancel()
    return status(key, task)


@routes.get("/uploads/<key>/<task>")
def status(key: str, task: str) -> dict[str, object]:
    job = _job(key, task)
    state, (stage, done, total) = job.state, job.progress or ("", 0, 0)
    html = render_template(
        "job.html",
        job=job,
        state=state,
        key=key,
        task=task,
        bundled=_BUNDLED,
        files=_upload(key).files,
        cause=_session().fit_flags.in_words(job.cause) if state == "failed" else "",
        has_report=(job.out / "report.html").is_file(),
    )
    progress = f"{stage}: {done:,} of {total:,}" if total else "Working"
    return {
        "state": state,
        "html": html,
        "progress": f"{progress} · {job.seconds:.0f} s",
        "share": done / total if 0 < done < total else None,
    }


@routes.get("/uploads/<key>/<task>/report.html")
def report(key: str, task: str) -> Response:
    g.policy = ""
    return Response((_job(key, task).out / "report.html").read_bytes(), mimetype="text/html")


@routes.get("/uploads/<key>/<task>/results.zip")
def download(key: str, task: str) -> Response:
    """The user's own files stay out, since a line list is not for passing on."""
    job, archive = _job(key, task), io.BytesIO()
    if job.state != "done":
        abort(404, "There are no results yet.")
    folder = job.out.parent
    extra = [folder / SCENARIO_FILE] if task == "scenario" else []
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as zipped:
        for path in [*sorted(job.out.rglob("*")), *extra]:
            zipped.write(path, path.relative_to(folder))
        zipped.writestr("command.txt", f"{job.command}\n")
    archive.seek(0)
    return send_file(archive, as_attachment=True, download_name=f"{job.out.name}.zip")


@routes.get("/examples/<name>")
def example_file(name: str) -> Response:
    if name not in _BUNDLED:
        abort(404)
    return send_file(bundled_folder("data") / name, as_attachment=True)
