"""Compares the warehouse with the record of alerts, queues what is new, and sends what waits.

Alerts come from what is committed, and not from a run's result, so a kill after a commit loses none.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from ..errors import SettingsError
from ..project import Project, Reading, reading
from ..queries.health import refused_files
from ..settings.alerts import Kind
from ..settings.schema import Settings
from ..settings.section import fingerprint
from . import failures
from .addresses import addresses_of, alerts_alone
from .breaches import untold_breaches
from .delivery import Outcome, deliver
from .feeds import untold_delays, untold_refusals
from .issues import untold_issues
from .record import Record, RecordFile, held_record
from .summary import summary_day, summary_lines

_RESTARTED = (
    "The record of alerts was damaged, and has been started anew. Lasting troubles are told once more, and "
    "alerts that were waiting are lost. For recent breaches, run: volhouse status"
)


@dataclass
class Sending:
    outcomes: list[Outcome] = field(default_factory=list)  # of the addresses that were tried
    troubles: list[str] = field(default_factory=list)  # with the record

    @property
    def warnings(self) -> list[str]:
        faults = [each for each in self.outcomes if each.fault]
        return [*self.troubles, *(f"could not send to {each.address.name}: {each.fault}." for each in faults)]


def send_alerts(project: Project) -> list[str]:
    """Send what is new, what still waits, and the summary if it is due. Returns warnings, and never raises.

    It works with a damaged warehouse and with wrong settings, and tells of both.
    """
    return send(project, patient=True).warnings


def send(project: Project, *, patient: bool) -> Sending:
    """Unless `patient`, it tries even an address that has just failed, and holds no summary back."""
    try:
        round_ = _Round(project)
        if not round_.addresses:
            return Sending()
        with round_.recording() as file:
            round_.look(file, with_clock=True)
            round_.sum_up(file.record, patient=patient)
            file.save()
            outcomes = deliver(project.root, file, round_.addresses, round_.now, patient=patient)
        return Sending(outcomes, [_RESTARTED] * file.damaged + file.warnings)
    except Exception as error:
        return Sending(troubles=[f"alerts could not be sent: {failures.cause_of(error).rstrip('.')}."])


@contextmanager
def failure_reported(project: Project, step: str, only: Sequence[str] | None = None) -> Iterator[list[str]]:
    """Queue an error in the block as a failed run, and raise it again. Success ends the spell of failure.

    `only` names the feeds or symbols of a partial step. The block adds an ingest's `refused` or a refresh's
    `failed` to the list that it is given, so that unreadable files and failed models are told too.
    """
    with suppress(Exception):  # Whatever keeps the record from being used, `send_alerts` warns of it.
        # What is there before the step is thus told apart from what it brings, on the first run too.
        if (round_ := _Round(project)).addresses:
            with round_.recording() as file:
                round_.look(file, with_clock=False)
    problems: list[str] = []
    try:
        yield problems
    except Exception as error:
        _conclude(project, step, only, problems, error)
        raise
    _conclude(project, step, only, problems, None)


def _conclude(
    project: Project, step: str, only: Sequence[str] | None, problems: list[str], error: Exception | None
) -> None:
    with suppress(Exception):
        if (round_ := _Round(project)).addresses:
            with round_.recording() as file:
                round_.conclude(file.record, step, only, problems, error)


def _now() -> dt.datetime:
    return dt.datetime.now(dt.UTC)


class _Round:
    """One use of the record, with the settings and the time as they are at its start."""

    def __init__(self, project: Project) -> None:
        self._project, self.now = project, _now()
        self._settings: Settings | SettingsError
        try:
            self._settings = project.settings
            self._alerts = self._settings.alerts
        except SettingsError as error:
            self._settings, self._alerts = error, alerts_alone(project.root)
        self.addresses = addresses_of(self._alerts)

    @contextmanager
    def recording(self) -> Iterator[RecordFile]:
        with held_record(self._project.root) as file:
            file.record.name_addresses([address.key for address in self.addresses], self.now.date())
            if file.damaged:
                file.record.queue("failures", [_RESTARTED], self.now)
            yield file

    def look(self, file: RecordFile, *, with_clock: bool) -> None:
        """Queue the news. Lateness waits for the end of a step, which may read the file that was lacking."""
        if isinstance(self._settings, SettingsError):
            return self._fail(file.record, failures.SETTINGS, str(self._settings))
        failures.step_succeeded(file.record, failures.SETTINGS)
        # A look that fails midway must mark nothing as known.
        draft = Record.model_validate(file.record.model_dump())
        try:
            self._find_news(draft, with_clock)
        except Exception as error:
            return self._fail(file.record, failures.WAREHOUSE, failures.cause_of(error))
        if with_clock:
            failures.step_succeeded(draft, failures.WAREHOUSE)
        file.record = draft

    def sum_up(self, record: Record, *, patient: bool) -> None:
        day = summary_day(self._alerts, self.now)
        if day is None or (record.summary_on and day <= record.summary_on):
            return
        try:
            pending = self._project.pending()
            if patient and pending.refresh and not failures.refresh_is_failing(record):
                return  # It follows the refresh, whose VaR it is to give.
            with reading(self._project) as commit:
                lines = summary_lines(commit, pending)
        except Exception as error:
            lines = [f"No VaR can be given. {failures.cause_of(error)}"]
        record.queue("summary", lines, self.now)
        record.summary_on = day

    def conclude(
        self,
        record: Record,
        step: str,
        only: Sequence[str] | None,
        problems: list[str],
        error: Exception | None,
    ) -> None:
        scope, causes = list(only or ()), [failures.cause_of(error)] if error else []
        if step == "refresh":
            self._queue(record, "failures", failures.models_failed(record, problems))
        elif step != "ingest":
            causes = causes or problems
        elif problems and not error:
            with self._project.snapshot() as query:
                refusals = set(refused_files(query)["error"])
            causes = [problem for problem in problems if problem not in refusals]
        if step == "ingest" and only is None and isinstance(self._settings, Settings):
            scope = [feed.name for feed in self._settings.feeds]
        if causes:
            self._fail(record, step, " ".join(causes), scope)
        else:
            failures.step_succeeded(record, step, only)

    def _find_news(self, record: Record, with_clock: bool) -> None:
        with reading(self._project) as (settings, snapshot, query):
            commit = fingerprint(snapshot.checksums, settings.chosen())
            if commit != record.commit:
                record.commit = commit
                failures.forget_mended_models(snapshot, record)
                self._queue(record, "breaches", untold_breaches(snapshot, settings, record))
                self._queue(record, "refusals", untold_refusals(query, record))
                self._queue(record, "issues", untold_issues(snapshot, query, record))
            if with_clock:
                late, stalled = untold_delays(Reading(settings, snapshot, query), record)
                self._queue(record, "late", late)
                self._queue(record, "issues", stalled)

    def _fail(self, record: Record, step: str, cause: str, scope: Sequence[str] = ()) -> None:
        self._queue(record, "failures", failures.step_failed(record, step, cause, self.now, scope))

    def _queue(self, record: Record, kind: Kind, texts: list[str]) -> None:
        if kind in self._alerts.kinds:
            record.queue(kind, texts, self.now)
