"""Keeps a bad device from costing the others, and says which it is."""

from collections.abc import Callable, Sequence

from benchrig.bench.bench import Bench
from benchrig.bench.guard import GuardedSource
from benchrig.errors import InstrumentError
from benchrig.procedures.sweep import Sweep
from benchrig.runs.folder import Folder
from benchrig.runs.plan import Planned
from benchrig.runs.steps import Measure
from benchrig.runs.symptoms import Symptoms, diagnose, symptoms_of

_GIVEN_UP = "given up"


def _round_of(step: Measure) -> str:
    """Return what the curves of several devices share if they can be compared."""
    context = {key: value for key, value in step.context.items() if key != "device"}
    return repr((step.where, step.turn, context))


class Health:
    """A device that looks shorted or open is still measured, since a contact may come back.

    Only one that fails a sweep with `on_compliance = "fail"` is `given_up`.
    """

    def __init__(
        self,
        plan: Sequence[Planned],
        bench: Bench,
        folder: Folder,
        warn: Callable[[str], None],
        refit: Callable[[int], None],
    ) -> None:
        self._bench, self._folder, self._warn, self._refit = bench, folder, warn, refit
        #: For each set of like curves, the devices in their order.
        self._rounds: dict[str, list[str]] = {}
        for planned in plan:
            if isinstance(step := planned.step, Measure) and step.device:
                self._rounds.setdefault(_round_of(step), []).append(step.device.name)
        self._devices = {name for names in self._rounds.values() for name in names}
        self.given_up: set[str] = {
            sweep["device"]
            for sweep in folder.record.sweeps.values()
            if _GIVEN_UP in sweep.get("faults", {})
        }
        #: For each set of like curves, each device's symptoms and its sweep's place in the record.
        self._like: dict[str, dict[str, tuple[Symptoms, int]]] = {}
        self._corrected_through: str | None = None

    def concerns_one_device(self, error: InstrumentError, procedure: Sweep) -> bool:
        """Whether a sweep failed on its compliance, and there are other devices to go on with."""
        sources = [each for each in self._bench.outputs if isinstance(each, GuardedSource)]
        return (
            len(self._devices - self.given_up) > 1
            and type(error) is InstrumentError
            and procedure.on_compliance == "fail"
            and any(source.is_in_use and source.is_limited for source in sources)
        )

    def give_up(self, step: Measure, index: int) -> None:
        self.given_up.add(step.device_name)
        self._note(
            index,
            _GIVEN_UP,
            f"Device '{step.device_name}' reached its compliance, and on_compliance is 'fail'. It "
            "is left out from there on.",
        )

    def judge(self, step: Measure, procedure: Sweep, first_row: int, index: int) -> None:
        """Take a device's new rows. Once all have had their turn, they are compared."""
        if not (step.device and len(rows := procedure.rows.values(first_row))):
            return
        self._mind_correction(step.device.name, procedure)
        like = self._like.setdefault(this_round := _round_of(step), {})
        columns = dict(zip(procedure.DATA_COLUMNS, rows.T, strict=True))
        like[step.device.name] = symptoms_of(columns), index
        last = [name for name in self._rounds[this_round] if name not in self.given_up][-1]
        if is_over := last == step.device.name:
            del self._like[this_round]
        for name, (own, place) in like.items():
            others = [symptoms for other, (symptoms, _) in like.items() if other != name]
            if found := diagnose(own, others if is_over else []):
                self._note(place, found[0], f"Device '{name}' looks {found[0]}: {found[1]}.")

    def _note(self, index: int, fault: str, text: str) -> None:
        """Each sweep keeps its first evidence. The run warns once of each device and fault."""
        sweeps = self._folder.record.sweeps
        if fault in (faults := sweeps[index].get("faults", {})):
            return
        own = [each for each in sweeps.values() if each.get("device") == sweeps[index]["device"]]
        if not any(fault in each.get("faults", {}) for each in own):
            self._warn(f"{text} See {sweeps[index]['file']}.")
        self._folder.note(step=index, sweep=sweeps[index] | {"faults": faults | {fault: text}})
        if sweeps[index]["complete"] and index in self._folder.record.fits:
            self._refit(index)

    def _mind_correction(self, device: str, procedure: Sweep) -> None:
        if procedure.wiring not in self._bench.corrected.values():
            return
        self._corrected_through = first = self._corrected_through or device
        if device != first:
            self._warn(
                f"The bridge holds one correction, measured through the relays of '{first}'. "
                "Whatever stray the other devices' paths add to that stays in their readings."
            )
