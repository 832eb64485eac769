"""What is kept of an application's events: a few numbers for each task, stage and job."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field

from fjtui.traces.spark import events


@dataclass(slots=True)
class Attempt:
    """One run of a stage."""

    stage: int
    jobs: tuple[int, ...]
    """The running jobs that needed the stage, oldest first, which is how Spark picks its job."""
    tasks: "array[int]" = field(default_factory=lambda: array("q"))
    """Launch, task ID and finish of each task that succeeded, one after another."""


class Application:
    """Takes events in the order of the log."""

    def __init__(self) -> None:
        self.version: str | None = None
        self.settings: dict[str, object] = {}
        self.profile_cpus: dict[int, float] = {}
        self.executor_changes: list[events.ExecutorAdded | events.ExecutorRemoved] = []
        self.starts: dict[int, events.JobStart] = {}
        self.ends: dict[int, events.JobEnd] = {}
        self.attempts: dict[tuple[int, int], Attempt] = {}
        self.tasks_seen = self.tasks_other = self.tasks_untimed = self.times_started = 0
        self.ended = False
        self._needed_by: defaultdict[int, set[int]] = defaultdict(set)

    def add(self, event: events.Record) -> None:
        match event:
            case events.TaskEnd():
                self._add_task(event)
            case events.StageSubmitted(stage_info=info):
                self._attempt(info.stage_id, info.stage_attempt_id)
            case events.JobStart():
                self.starts[event.job_id] = event
                for stage in stage_parents(event):
                    self._needed_by[stage].add(event.job_id)
            case events.JobEnd():
                self.ends[event.job_id] = event
                if event.job_id in self.starts:
                    for stage in stage_parents(self.starts[event.job_id]):
                        self._needed_by[stage].discard(event.job_id)
            case events.ExecutorAdded() | events.ExecutorRemoved():
                self.executor_changes.append(event)
            case events.ResourceProfileAdded(task_resource_requests=asks) if asks and asks.cpus:
                self.profile_cpus[event.profile] = asks.cpus.amount
            case events.EnvironmentUpdate():
                self.settings.update(event.spark_properties)
            case events.LogStart():
                self.version = event.spark_version
            case events.ApplicationStart():
                self.times_started += 1
            case events.ApplicationEnd():
                self.ended = True

    def succeeded(self) -> list[int]:
        """The jobs whose start and successful end are both in the log."""
        return [
            job
            for job, end in self.ends.items()
            if job in self.starts and end.job_result.result == "JobSucceeded"
        ]

    def _attempt(self, stage: int, number: int) -> Attempt:
        if (stage, number) not in self.attempts:
            self.attempts[stage, number] = Attempt(stage, tuple(sorted(self._needed_by[stage])))
        return self.attempts[stage, number]

    def _add_task(self, event: events.TaskEnd) -> None:
        self.tasks_seen += 1
        launch, finish = event.task_info.launch_time, event.task_info.finish_time
        if event.task_end_reason.reason != "Success":
            self.tasks_other += 1
        elif launch is None or finish is None or not 0 <= launch <= finish:
            self.tasks_untimed += 1
        else:
            attempt = self._attempt(event.stage_id, event.stage_attempt_id)
            attempt.tasks.extend((launch, event.task_info.task_id, finish))


def stage_parents(job: events.JobStart) -> dict[int, tuple[int, ...] | None]:
    """The stages that a job lists, with their parents where the log has them."""
    return dict.fromkeys(job.stage_ids) | {
        info.stage_id: info.parent_ids for info in job.stage_infos
    }
