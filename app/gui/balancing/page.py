"""The Balancing page: start or open a job, be led through it, and see its result."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from ....core import InputError
from ....core.settings import encoding_doubt
from ....rigs.balancing import BalanceGuide, BalanceJob
from ....rigs.balancing.job_fields import JobDraft
from ....rigs.balancing.practice import rig_settings
from ..background import Worker
from ..results import ResultPanel
from ..shared_state import Page, Station
from ..widgets import ShortLabel, ask_to_open, box, button, column, label, row, scrolling, stacked
from .guide import GuideView
from .job_form import JobForm

_JOBS = "Balancing jobs (*.toml);;All files (*)"


class BalancingPage(Page):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._opener = Worker(self, vital=True)
        self._known: dict[str, Any] = {}
        self.guide, self.result = GuideView(station), ResultPanel(station, signed=True)
        self.guide.result_asked.connect(lambda: self._turn_to(self.result))
        self.guide.changed.connect(self._enable)
        self.heading = ShortLabel(role="quiet")
        self.create_job = button("Start the job", self._create, "primary", key="Ctrl+Return")
        tip = "Start from an earlier job on this machine. Its coefficients save the trial runs."
        self.like = button("Like an earlier job…", lambda: self._create(like_earlier=True), tip=tip)
        self.new = button("New job", self._new)
        self.open_job = button("Open a job…", self._choose_job)
        self.to_guide = button("Guide", lambda: self._turn_to(self.guide), toggle=True)
        self.to_result = button("Result", lambda: self._turn_to(self.result), toggle=True)
        self.to_facts = button("Facts", self._edit_facts, tip="Change the facts of this job", toggle=True)
        self.save_facts = button("Save the facts", self._save_facts, "primary")
        self._form_area, self._facts_area = scrolling(column()), scrolling(column())
        self._editing = box(column((self._facts_area, 1), row(None, self.save_facts)))
        actions = row(None, self.like, self.create_job)
        self._starting = box(column(label("A new job", "title"), (self._form_area, 1), actions))
        self._views = stacked(self._starting, self.guide, self.result, self._editing)
        tools = row(
            (self.heading, 1),
            self.to_facts,
            self.to_guide,
            self.to_result,
            self.new,
            self.open_job,
            spacing=6,
        )
        self.setLayout(column(tools, (self._views, 1), spacing=4, margin=10))
        station.rig_changed.connect(self._new_rig)
        self._new_rig()

    @property
    def settled(self) -> bool:
        return not (self._opener.busy or self.guide.worker.busy)

    def stop(self) -> None:
        self.guide.stop()

    def _new_rig(self) -> None:
        try:
            self._known = rig_settings(self.station.rig) if self.station.rig else {}
        except InputError:
            self._known = {}
        if self.guide.guide:
            self.open(self.guide.guide.job.path)
        else:
            self._new()

    def _new(self) -> None:
        stem = f"{self.station.rig_name if self._known else 'balancing'} job"
        self.form = JobForm(JobDraft(self._known), self.station.free_name(stem, ".toml").name, self._create)
        self._form_area.setWidget(self.form)
        self._turn_to(self._starting)

    def _edit_facts(self) -> None:
        assert self.guide.guide
        try:
            self.facts = JobForm(JobDraft.of(self.guide.guide.job.tables()), "", self._save_facts)
        except InputError as error:
            self.station.complain(error)
        else:
            self._facts_area.setWidget(self.facts)
            self._turn_to(self._editing)

    def _save_facts(self) -> None:
        assert self.guide.guide
        job, draft = self.guide.guide.job, self.facts.draft

        def changed() -> BalanceJob:
            job.change(draft.changes())
            return job

        self._load(changed)

    def _turn_to(self, view: Any) -> None:
        job_state = self.guide.job_state
        if view is self.result and job_state and self.guide.guide:
            job = self.guide.guide.job
            self.result.owner, self.result.inputs = job.path, job.files
            self.result.show_result(job_state.result)
        self._views.setCurrentWidget(view)
        self._enable()

    def _enable(self) -> None:
        guide, job_state, view = self.guide.guide, self.guide.job_state, self._views.currentWidget()
        idle = guide is None or self.guide.phase not in ("measuring", "working")
        for control in (self.new, self.open_job):
            control.setEnabled(idle)
        self.to_facts.setEnabled(idle and guide is not None)
        self.to_facts.setChecked(view is self._editing)
        self.to_guide.setEnabled(guide is not None)
        self.to_guide.setChecked(view is self.guide)
        self.to_result.setEnabled(idle and bool(job_state and job_state.result))
        self.to_result.setChecked(view is self.result)
        source = "Readings are typed. To measure them, open a rig with a vibration sensor."
        source = f"Measured on {self.station.rig_name}." if self._known else source
        if guide and view is not self._starting:
            source = f"{guide.job.path.name} is saved after every run. {source}"
        self.heading.setText(source)

    def _path(self) -> Path:
        name = self.form.name.text().strip()
        if not name.strip("./\\"):
            raise InputError("Give the job's file a name.")
        name = name if name.lower().endswith(".toml") else f"{name}.toml"
        return self.station.folder / Path(name).expanduser()

    def _create(self, *, like_earlier: bool = False) -> None:
        try:
            path = self._path()
            if not like_earlier:
                settings = self.form.draft.settings()
                self._load(lambda: BalanceJob.create(path, settings))
            elif earlier := ask_to_open(self, "An earlier job on this machine", self.station.folder, _JOBS):
                self._load(lambda: BalanceJob.create(path, BalanceJob(earlier).for_one_shot()))
        except InputError as error:
            self.station.complain(error)

    def _choose_job(self) -> None:
        if path := ask_to_open(self, "Open a balancing job", self.station.folder, _JOBS):
            self.open(path)

    def open(self, path: Path) -> None:
        self._load(lambda: BalanceJob(path))

    def _load(self, job_of: Callable[[], BalanceJob]) -> None:
        def loaded(job: BalanceJob) -> None:
            self.guide.open(BalanceGuide(job, self.station.rig if self._known else None))
            self._turn_to(self.guide)
            if doubt := encoding_doubt(job.path):
                self.station.notice.tell(doubt)

        if not self._opener.busy:
            self.station.notice.hide()
            self._opener.run(job_of, loaded, self.station.complain)
