"""The names of a run folder's own files."""

RECORD = "run.json"
JOURNAL = "journal.jsonl"
HISTORY = "temperature.tsv"
HELD = "hold.tsv"
LOG = "run.log"
LOCK = ".lock"
TRAFFIC = "traffic.jsonl"
STATUS = "status.json"

#: A line of the log, as `logging` formats it.
LOG_FORMAT = "%(asctime)s %(levelname)s %(message)s"
