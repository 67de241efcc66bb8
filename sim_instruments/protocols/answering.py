"""The front end of an instrument that answers settings too, and has no error queue."""

from benchrig.sim_instruments.protocols.instrument import Refused, SimInstrument


class AnsweringInstrument(SimInstrument):
    """Simulates an instrument that replies to its settings as well as its queries.

    Its refusals are kept in `errors` all the same, where a test can see them.
    """

    def answers(self, message: str) -> bool:
        return True

    def carry_out(self, message: str) -> str:
        """Return the reply, or raise `Refused` with it."""
        raise NotImplementedError

    def respond(self, message: str) -> str | None:
        try:
            reply = self.carry_out(message)
        except Refused as refusal:
            self.record(*refusal.args)
            reply = refusal.args[1]
        return reply if self.answers(message) else None
