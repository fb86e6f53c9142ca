"""Runs a command on a core that no other test has, if there is one.

Ranks that wait for each other share a core well, but crawl if another test is on it too.
CTest's own PROCESSOR_AFFINITY does nothing in Debian's build.
"""

import fcntl
import os
import subprocess
import sys

for core in sorted(os.sched_getaffinity(0)):
    lock = os.open(f"core-{core}.lock", os.O_CREAT | os.O_RDWR)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        continue
    os.sched_setaffinity(0, {core})
    break
sys.exit(subprocess.call(sys.argv[1:]))
