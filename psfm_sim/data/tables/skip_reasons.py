"""The reasons for skipping a row that other code tests for. Each is also a key of `Fit.rows["skipped"]`."""

NO_TIME = "no readable date and time"
NO_CLASS = "no class"
NO_CASE = "no case"
NO_COUNT = "no count"
TOO_MANY_FIELDS = "more fields than the header"

DUPLICATE = "duplicate row"
STRAY_DATE = "stray date, far from all others"
NOT_REAL = "not a real call (phantom, test or outbound)"
NOT_QUEUED = "not a call to a queue"
NOT_A_QUEUE_EVENT = "not an event of a queued contact"

# If these account for most of a file's rows, the file was probably misread.
NORMALLY_RARE = frozenset({DUPLICATE, STRAY_DATE, NOT_REAL, NOT_QUEUED, NOT_A_QUEUE_EVENT})
