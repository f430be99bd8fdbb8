"""A script that runs SQL for the services: one JSON request a line in, one JSON reply a line out."""
import json
import signal
import sqlite3
import sys

BUSY_SECONDS = 120


def main(path: str) -> None:
    # The parent decides when to stop, by closing the pipe.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    database = None
    for line in sys.stdin.buffer:
        sql, parameter_sets = json.loads(line)
        try:
            database = database or sqlite3.connect(path, timeout=BUSY_SECONDS, isolation_level=None)
            database.row_factory = sqlite3.Row
            reply: object = [[dict(row) for row in database.execute(sql, one)] for one in parameter_sets]
        except (sqlite3.Error, ValueError, OverflowError) as error:
            reply = str(error)
        print(json.dumps(reply), flush=True)
    if database:
        database.close()


if __name__ == '__main__':
    main(sys.argv[1])
