"""The runs that wait, and the one under way."""

from benchrig.recipes.sample import Sample
from benchrig.views.gui.job import Job


class JobQueue:
    """While it `is_going`, each run follows the last, unless that one did not finish."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.job: Job | None = None
        self.is_going = False
        #: Whether the last run that touched a bench left an output that was not confirmed off.
        self.in_doubt = False
        self._ended: Job | None = None
        self._last_on_bench: Job | None = None

    @property
    def waiting(self) -> list[Job]:
        return [job for job in self.jobs if job.state == "queued"]

    @property
    def is_running(self) -> bool:
        return bool(self.job and self.job.state == "running")

    @property
    def is_busy(self) -> bool:
        """Whether a run is going on, or still writes its report."""
        return bool(self.job and self.job.is_alive())

    @property
    def is_settled(self) -> bool:
        """Whether `take_ended` has given out every run that was begun."""
        return self.job is self._ended

    def remove(self, index: int) -> None:
        if self.jobs[index].state == "queued":
            del self.jobs[index]

    def stop(self, reason: str) -> None:
        self.is_going = False
        if self.job:
            self.job.stop(reason)

    def take_ended(self) -> Job | None:
        """Return a run that has just ended, once."""
        if self.job is None or self.is_busy or self.is_settled:
            return None
        job = self._ended = self.job
        if job.state != "finished":  # after `benchrig off` too, nothing may come on again
            self.is_going = False
        if job.run and (job.run.unconfirmed or not job.simulation):
            self.in_doubt = bool(job.run.unconfirmed)
        return job

    def go_on(self) -> None:
        if self.is_settled and self.is_going:
            self.is_going = bool(self.waiting)
            if self.is_going:
                self.begin(self.waiting[0])

    def begin(self, job: Job) -> None:
        """Start a run. On a real bench, it asks first for another sample or other wiring."""
        if not job.simulation:
            last, self._last_on_bench = self._last_on_bench, job
            if last and last.bench and job.bench:
                job.bench.wiring = last.bench.wiring
            # A change that was asked for and never confirmed may or may not have been made.
            if last and (last.sample_in_place or _differ(last.sample, job.sample)):
                job.sample_in_place = last.sample_in_place or last.sample
        self.job = job
        job.start()


def _differ(one: Sample, other: Sample) -> bool:
    """Two sample files in different folders may well give the same name."""
    return one.name != other.name or bool(one.file and other.file and one.file != other.file)
